//! The names in a file. docs/reference/files.md describes them.

/// The gridded fields, with their long names.
pub const FIELDS: [(&str, &str); 6] = [
    ("psi", "stream function"),
    ("theta", "temperature less the conduction profile"),
    ("phi", "adjoint temperature"),
    ("temperature", "temperature"),
    ("u", "horizontal velocity"),
    ("w", "vertical velocity"),
];

/// The gridded fields of a three-dimensional flow.
pub const SPATIAL_FIELDS: [(&str, &str); 6] =
    [("u", "velocity along x"), ("v", "velocity along y"), FIELDS[5], FIELDS[1], FIELDS[2], FIELDS[3]];

/// The gridded fields of a time-periodic flow, in the same order.
pub const PERIODIC_FIELDS: [(&str, &str); 6] = [FIELDS[4], FIELDS[0], FIELDS[5], FIELDS[1], FIELDS[2], FIELDS[3]];

/// ParaView needs the velocity as one array. It lies in a group, where readers of the root's named axes do not meet it.
pub const VELOCITY: &str = "paraview/velocity";

/// In the six gridded fields and the velocity array.
pub const BYTES_PER_GRID_POINT: f64 = 72.0;

/// ParaView's newer reader cannot take one time out of an array. So each is also a virtual dataset, of this name.
pub fn at_phase(name: &str, phase: usize) -> String {
    format!("paraview/{phase}/{}", name.trim_start_matches("paraview/"))
}

/// What a file's `kind` attribute says that it holds.
pub mod kind {
    pub const SOLUTION: &str = "solution";
    pub const UNRESOLVED: &str = "unresolved";
    pub const EVALUATED: &str = "evaluated";
    pub const THEORY: &str = "theory";
    pub const EXTRACT: &str = "extract";
    pub const CHECKPOINT: &str = "checkpoint";
    pub const DISTURBANCE: &str = "disturbance";
    pub const ASCENT: &str = "climb";
    pub const SNAPSHOT: &str = "round";
    pub const CEILING: &str = "ceiling";
    pub const EIGENPAIR: &str = "examination";
}
