//! What a launcher, such as mpirun or srun, has told this process of its copies.

use crate::runtime::cores::variable;
use std::sync::atomic::{AtomicBool, Ordering};

static OWNS_PROCESS: AtomicBool = AtomicBool::new(false);

/// Marks this process as the program itself. Only that reacts to launchers, signals and SLURM; the library does not.
pub fn own_process() {
    OWNS_PROCESS.store(true, Ordering::Relaxed);
}

pub fn owns_process() -> bool {
    OWNS_PROCESS.load(Ordering::Relaxed)
}

/// The variables in which launchers give the number of copies and this copy's rank. One launcher may run inside
/// another, so the innermost come first.
const VARIABLES: [(&str, &str); 7] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("FLUX_JOB_SIZE", "FLUX_TASK_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("PALS_NRANKS", "PALS_RANKID"),
    ("JSM_NAMESPACE_SIZE", "JSM_NAMESPACE_RANK"),
];

/// Some launchers give a rank alone.
const RANKS: [&str; 5] = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE"];

/// This process's rank, and the number of copies that were launched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Launch {
    pub rank: usize,
    /// None if the environment does not say.
    pub copies: Option<usize>,
}

/// Whether this process was typed into the shell of `srun --pty`, whose variables count the shell's copies.
fn is_in_interactive_step() -> bool {
    let task = variable("SLURM_TASK_PID");
    // An srun that is typed into that shell passes its variables on, but gives its tasks pipes.
    let has_pipe = |task: usize| {
        std::fs::read_link(format!("/proc/{task}/fd/1"))
            .is_ok_and(|target| target.to_string_lossy().starts_with("pipe:"))
    };
    let has_own_launcher = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"].into_iter().any(|name| variable(name).is_some());
    std::env::var_os("SLURM_PTY_PORT").is_some()
        && variable("SLURM_PROCID").unwrap_or(0) == 0
        && !task.is_some_and(|task| task == std::process::id() as usize || has_pipe(task))
        && !has_own_launcher
}

impl Launch {
    const ALONE: Self = Self { rank: 0, copies: Some(1) };

    /// From the environment. A batch script's own SLURM variables do not count.
    pub fn detect() -> Self {
        if !owns_process() || is_in_interactive_step() {
            return Self::ALONE;
        }
        let sized =
            |(size, rank)| Some(Self { copies: Some(variable(size)?.max(1)), rank: variable(rank).unwrap_or(0) });
        let rank_alone = || RANKS.into_iter().find_map(variable).map(|rank| Self { rank, copies: None });
        VARIABLES.into_iter().find_map(sized).or_else(rank_alone).unwrap_or(Self::ALONE)
    }

    pub fn is_alone(self) -> bool {
        self.copies == Some(1)
    }

    /// Whether the launcher has started this very process. One that a rank's script or program has started may be
    /// the only one of its kind, or one of many in turn, and must not wait for the other ranks.
    #[cfg(feature = "mpi")]
    pub fn is_task(self) -> bool {
        let parent =
            std::fs::read(format!("/proc/{}/environ", std::os::unix::process::parent_id())).unwrap_or_default();
        let is_inherited = |(name, value): (&str, String)| {
            parent.split(|&byte| byte == 0).any(|entry| entry == format!("{name}={value}").as_bytes())
        };
        let marks =
            RANKS.into_iter().chain(["PMIX_NAMESPACE"]).filter_map(|name| Some((name, std::env::var(name).ok()?)));
        !self.is_alone() && !marks.into_iter().all(is_inherited)
    }

    /// Whether all copies are known to have one command line, even without MPI. Open MPI's launcher says so.
    pub fn are_copies_alike(self) -> bool {
        let [Ok(program), Ok(words)] = ["OMPI_COMMAND", "OMPI_ARGV"].map(std::env::var) else { return false };
        let own = Vec::from_iter(std::env::args_os().map(|word| word.to_string_lossy().into_owned())).join(" ");
        variable("OMPI_NUM_APP_CTX") == Some(1) && own.ends_with(&format!("{program} {words}"))
    }

    pub fn is_later_copy(self) -> bool {
        self.rank > 0 && !self.is_alone()
    }

    /// Whether there surely are other copies.
    pub fn has_others(self) -> bool {
        self.copies.map_or(self.rank > 0, |copies| copies > 1)
    }
}

/// Whether this build's MPI is Open MPI, which speaks PMIx alone. MPICH and its kin speak PMI-2 as well.
pub fn has_open_mpi() -> bool {
    #[cfg(feature = "mpi")]
    return mpi::environment::library_version().is_ok_and(|version| version.contains("Open MPI"));
    #[cfg(not(feature = "mpi"))]
    false
}

/// The words that start this build's ranks inside a SLURM job.
pub fn slurm_launcher() -> String {
    let listed = std::process::Command::new("srun").arg("--mpi=list").output();
    let listed = listed.map(|output| [output.stdout, output.stderr].concat()).unwrap_or_default();
    let cores = variable("SLURM_CPUS_PER_TASK").unwrap_or(1);
    launcher(has_open_mpi(), &String::from_utf8_lossy(&listed), cores)
}

/// `listed` names the interfaces that SLURM offers.
fn launcher(is_open_mpi: bool, listed: &str, cores: usize) -> String {
    let spoken: &[&str] = if is_open_mpi { &["pmix"] } else { &["cray_shasta", "pmi2", "pmix"] };
    let is_cray = std::env::var_os("CRAY_MPICH_DIR").is_some();
    match spoken.iter().find(|&&name| listed.contains(name) && (is_cray || name != "cray_shasta")) {
        Some(name) => format!("srun --mpi={name} --kill-on-bad-exit=1 --cpus-per-task={cores}"),
        None if is_open_mpi => "mpirun --bind-to none".into(),
        None => "mpiexec".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::launcher;

    #[test]
    fn the_launcher_speaks_the_interface_of_the_mpi_library() {
        let all = "MPI plugin types are...\n\tnone\n\tpmi2\n\tpmix\n";
        assert!(launcher(true, all, 4).starts_with("srun --mpi=pmix ") && launcher(true, all, 4).ends_with("=4"));
        assert!(launcher(false, all, 1).starts_with("srun --mpi=pmi2 "));
        assert!(launcher(true, "none pmi2", 1).starts_with("mpirun"));
        assert_eq!(launcher(false, "", 1), "mpiexec");
    }
}
