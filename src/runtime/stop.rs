//! When to stop: a signal, a time limit, or the end of the SLURM job.
//!
//! A run that can be resumed heeds its time only once it has stored some new work. Otherwise a limit shorter than one
//! step would have it begin that step again for ever.

use crate::report::fault::Fault;
use crate::runtime::cores::held;
use crate::runtime::launch::owns_process;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

/// A stop waits for a factorisation and a write, so it starts this share of the time early, within bounds.
const MARGIN_SHARE: f64 = 0.1;
const MAX_MARGIN: Duration = Duration::from_secs(180);

/// It starts earlier still by this many times the longest write so far: one may have just begun, the last one follows,
/// and a shared file system varies.
const WRITES_IN_MARGIN: u32 = 3;

/// A busy controller must not hold up the job.
const SQUEUE_TIMEOUT: Duration = Duration::from_secs(10);

/// Makes a write beyond `ulimit -f` fail, instead of killing the process.
pub fn ignore_file_size_signal() {
    signal_hook::flag::register(SIGXFSZ, Arc::default()).ok();
}

#[derive(Default)]
pub struct Stop {
    /// Set to ask for a stop.
    pub raised: Arc<AtomicBool>,
    deadline: Mutex<Option<Instant>>,
    longest_write: Mutex<Duration>,
    /// Set by another process, which knows of an earlier deadline.
    overdue: AtomicBool,
    /// Whether new work has been stored, or the run cannot be resumed in any case.
    has_progressed: AtomicBool,
}

impl Stop {
    /// From now on stops in good time before `limit` has passed since `start`, and in the program at SIGINT, SIGTERM and
    /// SIGUSR1. Without this call those signals simply end the program.
    pub fn arm(&self, start: Instant, limit: Option<Duration>, is_resumable: bool) {
        self.has_progressed.store(!is_resumable, Ordering::Relaxed);
        limit.inspect(|&limit| self.before(start, limit));
        // Registration fails only for signals that cannot be caught, and these can.
        for signal in [SIGINT, SIGTERM, SIGUSR1].into_iter().filter(|_| owns_process()) {
            signal_hook::flag::register(signal, Arc::clone(&self.raised)).ok();
        }
    }

    fn before(&self, start: Instant, limit: Duration) {
        let mut deadline = held(&self.deadline);
        *deadline =
            deadline.into_iter().chain(start.checked_add(limit - limit.mul_f64(MARGIN_SHARE).min(MAX_MARGIN))).min();
    }

    /// Also stops before the SLURM job ends, if there is one.
    pub fn watch_slurm_limit(&self) {
        owns_process().then(slurm_time_left).flatten().inspect(|&left| self.before(Instant::now(), left));
    }

    pub fn raise(&self) {
        self.raised.store(true, Ordering::Relaxed);
    }

    /// A function that requests the stop from another thread.
    pub fn raiser(&self) -> impl FnOnce() + Send + 'static {
        let raised = Arc::clone(&self.raised);
        move || raised.store(true, Ordering::Relaxed)
    }

    pub fn is_raised(&self) -> bool {
        self.raised.load(Ordering::Relaxed)
    }

    /// Records that new work has been stored.
    pub fn note_progress(&self) {
        self.has_progressed.store(true, Ordering::Relaxed);
    }

    #[cfg(feature = "mpi")]
    pub fn expire(&self) {
        self.overdue.store(true, Ordering::Relaxed);
    }

    /// Times a checkpoint write, so that the deadline leaves room for more of them.
    pub fn timing<T>(&self, write: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let outcome = write();
        self.note_write(began.elapsed());
        outcome
    }

    fn note_write(&self, duration: Duration) {
        let mut longest = held(&self.longest_write);
        *longest = duration.max(*longest);
    }

    pub fn longest_write(&self) -> Duration {
        *held(&self.longest_write)
    }

    pub fn is_overdue(&self) -> bool {
        self.is_overdue_within(Duration::ZERO)
    }

    fn is_overdue_within(&self, wait: Duration) -> bool {
        let after_writing = Instant::now() + wait + WRITES_IN_MARGIN * self.longest_write();
        self.overdue.load(Ordering::Relaxed) || held(&self.deadline).is_some_and(|deadline| after_writing >= deadline)
    }

    pub fn check(&self) -> Result<(), Fault> {
        if self.is_due() { Err(Fault::Stopped) } else { Ok(()) }
    }

    pub fn is_due(&self) -> bool {
        self.is_due_within(Duration::ZERO)
    }

    /// Whether it is due now, or will be after this time.
    pub fn is_due_within(&self, wait: Duration) -> bool {
        self.is_raised() || (self.has_progressed.load(Ordering::Relaxed) && self.is_overdue_within(wait))
    }
}

fn slurm_time_left() -> Option<Duration> {
    let variable = |name: &str| std::env::var(name).ok();
    // One task of an array has the array's own number, which would name all of them.
    let task = variable("SLURM_ARRAY_JOB_ID").zip(variable("SLURM_ARRAY_TASK_ID"));
    let job = task.map(|(array, task)| format!("{array}_{task}")).or(variable("SLURM_JOB_ID"))?;
    // squeue knows of a limit that was changed; the variable is for nodes that have no squeue.
    ask_squeue(&job).and_then(|text| parse_duration(&text)).or_else(|| {
        let end = SystemTime::UNIX_EPOCH
            .checked_add(Duration::from_secs(std::env::var("SLURM_JOB_END_TIME").ok()?.parse().ok()?))?;
        end.duration_since(SystemTime::now()).ok()
    })
}

fn ask_squeue(job: &str) -> Option<String> {
    let mut command = Command::new("squeue");
    let mut child = command
        .args(["-h", "-j", job, "-o", "%L"])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let start = Instant::now();
    while child.try_wait().ok()?.is_none() {
        if start.elapsed() > SQUEUE_TIMEOUT {
            child.kill().ok()?;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Some(String::from_utf8(child.wait_with_output().ok()?.stdout).ok()?.lines().next()?.to_string())
}

/// `90s`, `20m`, `4h`, `2d`, `1h30m`, or SLURM's `M`, `M:S`, `H:M:S`, `D-H`, `D-H:M` and `D-H:M:S`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    const UNITS: [(char, f64); 4] = [('d', 86400.0), ('h', 3600.0), ('m', 60.0), ('s', 1.0)];
    let text = text.trim().to_ascii_lowercase();
    let number = |part: &str| {
        part.trim().parse::<f64>().ok().filter(|_| part.trim().chars().all(|c| c.is_ascii_digit() || c == '.'))
    };
    let seconds = if text.ends_with(char::is_alphabetic) {
        let in_seconds =
            |part: &str| UNITS.iter().find_map(|&(unit, seconds)| Some(number(part.strip_suffix(unit)?)? * seconds));
        text.split_inclusive(char::is_alphabetic).map(in_seconds).sum::<Option<f64>>()?
    } else {
        let (days, clock) = text.split_once('-').map_or((None, &text[..]), |(days, clock)| (Some(days), clock));
        let parts: Vec<f64> = days.into_iter().chain(clock.split(':')).map(number).collect::<Option<_>>()?;
        let units =
            UNITS.get(if days.is_some() { 0 } else { 1 + usize::from(parts.len() < 3) }..)?.get(..parts.len())?;
        parts.iter().zip(units).map(|(part, (_, seconds))| part * seconds).sum()
    };
    Duration::try_from_secs_f64(seconds).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_leaves_room_for_three_of_the_longest_write() {
        let minutes = |count: u64| Duration::from_secs(60 * count);
        let stop = Stop::default();
        stop.before(Instant::now(), minutes(60));
        stop.note_write(minutes(15));
        assert!(!stop.is_overdue());
        stop.note_write(minutes(20));
        stop.timing(|| ());
        assert!(stop.is_overdue());
    }

    #[test]
    fn durations_read_as_sbatch_documents_them() {
        let spelt =
            [("90s", 90), ("20M", 1200), ("4h", 14400), ("1h30m", 5400), ("5", 300), ("5:30", 330), ("3:50:00", 13800)];
        for (text, seconds) in spelt.into_iter().chain([("1-2", 93600), ("1-2:3", 93780), ("1-2:3:4", 93784)]) {
            assert_eq!(parse_duration(text).map(|time| time.as_secs()), Some(seconds), "{text}");
        }
        for text in ["", "UNLIMITED", "-5", "1:2:3:4", "1-2:3:4:5", "nan", "5x", "1e400s", "h"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
