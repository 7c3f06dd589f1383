//! `wall2wall._native`: the library's jobs, for Python. `wall2wall/_native.pyi` has the types.
//!
//! Python itself waits for a job, a moment at a time and without the GIL. So its own handler meets Ctrl-C.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;
use wall2wall::gate;
use wall2wall::job::{Array, Failure, FailureKind, Job, Operation, Running, Update};

/// As in the program: a factorisation makes many short-lived blocks.
#[cfg(not(target_os = "macos"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A source, a name, a unit, the name and the length of each axis, and what gives the values as bytes.
type PythonArray = (String, String, Option<String>, Vec<(String, usize)>, Py<PyAny>);

fn array((source, name, units, axes, load): PythonArray) -> Array {
    let axes: Vec<(&str, usize)> = axes.iter().map(|(label, length)| (label.as_str(), *length)).collect();
    let array = Array::lazy(&name, &axes, move |slab| {
        let call = |py: Python| -> PyResult<Vec<f64>> {
            let bytes: PyBackedBytes = load.call1(py, (slab,))?.extract(py)?;
            Ok(bytes.as_chunks().0.iter().map(|&number| f64::from_ne_bytes(number)).collect())
        };
        Python::try_attach(|py| call(py).map_err(|error| error.value(py).to_string()))
            .unwrap_or(Err("Python has ended".into()))
    });
    units.iter().fold(array.source(&source), |array, units| array.units(units))
}

fn job(name: &str, settings: &[(String, String)]) -> PyResult<Job> {
    let found = Operation::ALL.into_iter().find(|operation| operation.name() == name);
    let operation = found.ok_or_else(|| PyValueError::new_err(format!("{name} is not an operation")))?;
    Ok(settings.iter().fold(Job::new(operation).for_python(), |job, (name, value)| job.set(name, value)))
}

/// The kind of an update, its text, the share that is done, the JSON of a report, and the facts of a failure.
type PythonUpdate = (&'static str, String, Option<f64>, Option<String>, Option<Facts>);

/// The cause, the remedy, and the options that they name.
type Facts = (String, Option<String>, Vec<String>);

fn of_failure(Failure { kind, message, cause, remedy, options, report, .. }: Failure) -> PythonUpdate {
    let kind = match kind {
        FailureKind::Input => "input",
        FailureKind::Write => "write",
        FailureKind::Stopped => "stopped",
        _ => "untrusted",
    };
    (kind, message, None, report.map(|report| report.json()), Some((cause, remedy, options)))
}

/// A running job.
#[pyclass(name = "Job", module = "wall2wall._native")]
struct PythonJob(std::sync::Mutex<Result<Running, Failure>>);

#[pymethods]
impl PythonJob {
    #[new]
    fn new(
        name: &str,
        settings: Vec<(String, String)>,
        paths: Option<Vec<PathBuf>>,
        arrays: Option<Vec<PythonArray>>,
    ) -> PyResult<Self> {
        let job = job(name, &settings)?.inputs(paths.unwrap_or_default());
        let job = arrays.into_iter().fold(job, |job, arrays| job.arrays(arrays.into_iter().map(array)));
        Ok(Self(job.start().into()))
    }

    fn update(&mut self, py: Python, milliseconds: u64) -> Option<PythonUpdate> {
        let running = match self.0.get_mut().ok()? {
            Ok(running) => running,
            Err(failure) => return Some(of_failure(failure.clone())),
        };
        match py.detach(|| running.update(Duration::from_millis(milliseconds)))? {
            Update::Progress { text, share } => Some(("progress", text, Some(share), None, None)),
            Update::Note(text) => Some(("note", text, None, None, None)),
            Update::Warning(text) => Some(("warning", text, None, None, None)),
            Update::Finished(Ok(report)) => Some(("ok", report.to_string(), None, Some(report.json()), None)),
            Update::Finished(Err(failure)) => Some(of_failure(failure)),
            _ => None,
        }
    }

    /// Discards its updates. Unlike `update` it keeps the GIL, and so is safe on a daemon thread while Python exits.
    fn has_ended(&mut self) -> bool {
        let Ok(Ok(running)) = self.0.get_mut() else { return true };
        std::iter::from_fn(|| running.update(Duration::ZERO)).any(|update| matches!(update, Update::Finished(_)))
    }

    fn stop(&mut self) {
        if let Ok(Ok(running)) = self.0.get_mut() {
            running.stop();
        }
    }
}

/// One of the library's gates.
#[pyclass(name = "Gate", module = "wall2wall._native", frozen)]
struct PythonGate(&'static gate::Gate);

#[pymethods]
impl PythonGate {
    fn try_close(&self) -> bool {
        self.0.try_close()
    }

    fn open(&self) {
        self.0.open();
    }

    fn is_awaited(&self) -> bool {
        self.0.is_awaited()
    }
}

/// The gates in front of HDF5 and of the caches, and the version of HDF5 unless it is thread-safe.
#[pyfunction]
fn shared_state() -> (PythonGate, PythonGate, Option<(u8, u8, u8)>) {
    (PythonGate(&gate::HDF5), PythonGate(&gate::CACHES), wall2wall::unsafe_library_version())
}

/// Where a job would store its result. Bad options are left for its start to report.
#[pyfunction]
fn out(name: &str, settings: Vec<(String, String)>) -> PyResult<Option<PathBuf>> {
    Ok(job(name, &settings)?.out().ok().flatten())
}

/// The program `wall2wall`, for the package's command of that name. Returns the exit code.
#[pyfunction]
fn program(words: Vec<OsString>) -> u8 {
    // SAFETY: `wall2wall_command` calls this before Python has started a thread.
    unsafe { wall2wall::cli::main(words) }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(program, module)?)?;
    module.add_function(wrap_pyfunction!(out, module)?)?;
    module.add_function(wrap_pyfunction!(shared_state, module)?)?;
    module.add_class::<PythonGate>()?;
    module.add_class::<PythonJob>()
}
