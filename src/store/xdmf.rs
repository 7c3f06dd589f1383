//! XDMF, which tells ParaView where a solution's fields lie. A plane is a mesh one point deep: its 2D ones fail.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::layout::{FIELDS, SPATIAL_FIELDS, VELOCITY, at_phase};
use std::path::{Path, PathBuf};

const MARK: &str = "<!-- Written by wall2wall. -->";

/// One solution file, by its name within the XDMF file's folder.
pub struct Frame {
    pub file: String,
    pub points: Points,
    /// What ParaView shows as the time.
    pub time: Option<f64>,
    /// Which of the times in the file it shows, if that has several.
    pub phase: usize,
}

/// Whether its name ends as that of an HDF5 file does.
pub fn has_hdf5_ending(path: &Path) -> bool {
    path.extension().is_some_and(|end| ["h5", "hdf5", "hdf"].iter().any(|usual| end.eq_ignore_ascii_case(usual)))
}

/// The XDMF file of a solution file.
pub fn beside(path: &Path) -> PathBuf {
    if has_hdf5_ending(path) { path.with_extension("xmf") } else { atomic::suffixed(path, ".xmf") }
}

/// Refuses a name that XDMF has no way to write.
pub fn check_name(path: &Path) -> Result<(), Fault> {
    match path.file_name().map(|name| name.to_str()) {
        Some(Some(name)) if !name.contains(|c: char| c == ':' || c.is_control()) => Ok(()),
        None => Ok(()),
        _ => Err(Fault::UnusableName { path: path.into() }),
    }
}

/// Whether there is a file at `path` that this program did not write.
pub fn is_foreign(path: &Path) -> bool {
    path.exists() && !std::fs::read_to_string(path).is_ok_and(|text| text.contains(MARK))
}

/// Removes an XDMF file that this program wrote.
pub fn remove_own(path: &Path) -> Result<(), Fault> {
    if is_foreign(path) { Ok(()) } else { atomic::remove(path) }
}

fn grid(Frame { file, points, time, phase }: &Frame) -> String {
    let file = file.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    // Readers trim leading blanks, and VTK's legacy one takes every byte beyond ASCII for a blank.
    let file = if file.starts_with(|c: char| c.is_ascii_graphic()) { file } else { format!("./{file}") };
    let item = |size: String, name: &str| {
        format!(
            r#"<DataItem Dimensions="{size}" NumberType="Float" Precision="8" Format="HDF">{file}:/{name}</DataItem>"#
        )
    };
    let attribute = |name: &str, kind: &str, item: String| {
        format!(r#"  <Attribute Name="{name}" AttributeType="{kind}" Center="Node">{item}</Attribute>"#)
    };
    let mut lines = vec![r#"<Grid Name="flow" GridType="Uniform">"#.to_string()];
    lines.extend(time.map(|time| format!(r#"  <Time Value="{time:e}"/>"#)));
    let Points { nx, ny, nt, nz } = *points;
    let field = |size: String, name: &str| item(size, &nt.map_or(name.into(), |_| at_phase(name, *phase)));
    let axis = |count: usize, name: &str| item(count.to_string(), name);
    let (size, axes, fields) = match ny {
        Some(ny) => (format!("{nz} {ny} {nx}"), [axis(nx, "x"), axis(ny, "y"), axis(nz, "z")], SPATIAL_FIELDS),
        None => {
            let depth = r#"<DataItem Dimensions="1" NumberType="Float" Precision="8" Format="XML">0</DataItem>"#;
            (format!("1 {nz} {nx}"), [axis(nx, "x"), axis(nz, "z"), depth.into()], FIELDS)
        }
    };
    lines.push(format!(r#"  <Topology TopologyType="3DRectMesh" Dimensions="{size}"/>"#));
    lines.push(r#"  <Geometry GeometryType="VXVYVZ">"#.into());
    lines.extend(axes.map(|axis| format!("    {axis}")));
    lines.push("  </Geometry>".into());
    lines.extend(fields.map(|(name, _)| attribute(name, "Scalar", field(size.clone(), name))));
    lines.extend([attribute("velocity", "Vector", field(format!("{size} 3"), VELOCITY)), "</Grid>".to_string()]);
    lines.join("\n")
}

/// Leaves alone a file that the user wrote.
fn write(path: &Path, body: &str) -> Result<(), Fault> {
    if is_foreign(path) {
        return Ok(());
    }
    let text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{MARK}\n<Xdmf Version=\"3.0\">\n<Domain>\n{body}\n</Domain>\n</Xdmf>\n"
    );
    atomic::update(path, text.as_bytes())
}

/// The stored times of a flow of this period.
pub fn phases(points: Points, period: Option<f64>) -> Vec<f64> {
    let Some((nt, period)) = points.nt.zip(period) else { return Vec::new() };
    (0..nt).map(|phase| period * phase as f64 / nt as f64).collect()
}

/// Writes the XDMF file of the solution file at `path`. ParaView plays its `times`, if it has any.
pub fn write_single(path: &Path, points: Points, times: &[f64]) -> Result<(), Fault> {
    let file = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    if times.is_empty() {
        return write(&beside(path), &grid(&Frame { file, points, time: None, phase: 0 }));
    }
    let frame = |(phase, &time)| Frame { file: file.clone(), points, time: Some(time), phase };
    write_series(&beside(path), &times.iter().enumerate().map(frame).collect::<Vec<_>>())
}

/// Writes a series that ParaView plays frame by frame.
pub fn write_series(path: &Path, frames: &[Frame]) -> Result<(), Fault> {
    let grids: Vec<String> = frames.iter().map(grid).collect();
    write(
        path,
        &format!(
            "<Grid Name=\"branch\" GridType=\"Collection\" CollectionType=\"Temporal\">\n{}\n</Grid>",
            grids.join("\n")
        ),
    )
}
