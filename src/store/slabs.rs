//! Files that are too large for one rank's memory. The leader writes them straight to the disk with serial HDF5, a slab
//! at a time, and each rank reads its own rows.
//!
//! All ranks run the code that fills a file. The others are given one in memory, to which no slab is written.

use crate::report::fault::Fault;
use crate::runtime::gate::HDF5;
use crate::runtime::ragged::Ragged;
use crate::runtime::rows::Rows;
use crate::runtime::team::Team;
use crate::store::atomic::{self, Draft, FileTarget};
use crate::store::h5::{self, StoredFile, cause};
use hdf5::{Dataset, File, Group, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayViewD;
use pulp::bytemuck::Pod;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

/// Rows go to the leader in slabs of about this many bytes, or singly.
const SLAB: usize = 1 << 20;

/// Opens a draft on the first rank, fills it collectively, and commits it if it passes `check`.
fn replace(
    to @ FileTarget { path, .. }: FileTarget,
    team: Team,
    open: impl FnOnce(&mut Draft) -> Result<File, String>,
    fill: impl FnOnce(&File) -> hdf5::Result<()>,
    check: impl FnOnce(&Draft) -> Result<(), String>,
) -> Result<(), Fault> {
    let begin = || {
        let mut draft = Draft::new(path).map_err(|error| error.to_string())?;
        Ok((open(&mut draft)?, Some(draft)))
    };
    let filled = HDF5.pass(|| {
        let begun = if team.leads() { begin() } else { h5::in_memory().map(|file| (file, None)).map_err(cause) };
        let (file, draft) = team.agree(begun.map_err(|reason| Fault::write(path, reason)))?;
        // A full disk may show only when the file is closed.
        let filled =
            fill(&file).and_then(|()| if team.leads() { file.flush().and_then(|()| file.close()) } else { Ok(()) });
        Ok::<_, Fault>(filled.map(|()| draft).map_err(cause))
    })?;
    let checked = filled.and_then(|draft| draft.as_ref().map_or(Ok(()), check).map(|()| draft));
    let checked = checked.map_err(|reason| Fault::write(path, reason));
    team.agree(checked.and_then(|draft| draft.map_or(Ok(()), |draft| h5::commit(draft, to))))
}

/// The attributes and the datasets of a group and of those below it, by their paths.
fn contents(group: &Group, depth: usize) -> hdf5::Result<BTreeSet<String>> {
    let mut all = BTreeSet::from([format!("{} {:?}", group.name(), h5::attributes(group)?)]);
    for name in group.member_names()? {
        match (group.dataset(&name), group.group(&name)) {
            (Ok(dataset), _) => all.extend([format!("{} {:?}", dataset.name(), dataset.shape())]),
            (_, Ok(inner)) if depth > 0 => all.extend(contents(&inner, depth - 1)?),
            _ => {}
        }
    }
    Ok(all)
}

/// As [`h5::create`].
pub fn create<'a>(
    to: impl Into<FileTarget<'a>>,
    kind: &str,
    team: Team,
    fill: impl FnOnce(&File) -> hdf5::Result<()>,
) -> Result<(), Fault> {
    let open = |draft: &mut Draft| h5::unlocked().create(draft.file.path()).map_err(cause);
    replace(to.into(), team, open, |file| h5::fill_and_mark(file, kind, fill), |_| Ok(()))
}

/// Adds datasets to a copy of a file, and replaces the original unless the copy lacks something or another run has replaced
/// it.
pub fn amend(stored: &StoredFile, fill: impl FnOnce(&File) -> hdf5::Result<()>) -> Result<(), Fault> {
    // Our own groups lie at the root. A limit also ends a loop of links.
    const MAX_DEPTH: usize = 2;
    let StoredFile { path, team, .. } = stored;
    team.on_leader(|| atomic::clear_drafts(path))?;
    let copy = |draft: &mut Draft| {
        let copied = std::fs::File::open(path).and_then(|mut old| std::io::copy(&mut old, draft.file.as_file_mut()));
        copied.map_err(|error| error.to_string())?;
        h5::unlocked().open_rw(draft.file.path()).map_err(cause)
    };
    let list = |path: &Path| h5::open(path).ok()?.with(|file| contents(file, MAX_DEPTH).ok());
    let is_replaced = || StoredFile::open(path).is_ok_and(|now| now.attributes != stored.attributes);
    let check = |draft: &Draft| match (list(path), list(draft.file.path())) {
        _ if is_replaced() => Err("another run has replaced it meanwhile".into()),
        (Some(old), Some(new)) if new.is_superset(&old) => Ok(()),
        _ => Err("the copy that HDF5 wrote does not hold all that the file does".into()),
    };
    replace(path.into(), *team, copy, fill, check)
}

/// The hyperslab with these indices along an axis.
fn slab(dataset: &Dataset, axis: usize, indices: Range<usize>) -> Hyperslab {
    let along = |own: usize| if own == axis { indices.clone().into() } else { SliceOrIndex::from(..) };
    (0..dataset.ndim()).map(along).collect::<Vec<_>>().into()
}

pub fn write_slab<V: H5Type>(dataset: &Dataset, axis: usize, indices: Range<usize>, values: &[V]) -> hdf5::Result<()> {
    let mut shape = dataset.shape();
    shape[axis] = indices.len();
    dataset.write_slice(ArrayViewD::from_shape(shape, values)?, slab(dataset, axis, indices))
}

/// Reads the slice at one index of an axis.
pub fn read_slab<V: H5Type>(dataset: &Dataset, axis: usize, index: usize) -> hdf5::Result<Vec<V>> {
    read_part(dataset, &[[axis, index]])
}

/// Reads the slice at each given `[axis, index]`.
pub fn read_part<V: H5Type>(dataset: &Dataset, indices: &[[usize; 2]]) -> hdf5::Result<Vec<V>> {
    let along = |own: usize| match indices.iter().find(|[axis, _]| *axis == own) {
        Some(&[_, index]) => (index..index + 1).into(),
        None => SliceOrIndex::from(..),
    };
    let part = Hyperslab::from(Vec::from_iter((0..dataset.ndim()).map(along)));
    Ok(dataset.read_slice::<V, _, ndarray::IxDyn>(part)?.into_raw_vec_and_offset().0)
}

/// Adds a virtual dataset for one index of the first axis of `source`.
pub fn add_view(file: &File, name: &str, source: &Dataset, index: usize) -> hdf5::Result<()> {
    let mut shape = source.shape();
    shape[0] = 1;
    let builder = file.new_dataset::<f64>().shape(&shape);
    let builder =
        builder.virtual_map(".", source.name(), source.shape(), slab(source, 0, index..index + 1), &shape, ..);
    builder.create(name).map(drop)
}

/// Writes a dataset whose first axis is that of `rows`. `append` adds the values of this rank's row in a place.
pub fn write_rows<V: H5Type + Pod>(
    (group, name): (&Group, &str),
    rows: Rows,
    shape: &[usize],
    append: impl Fn(usize, &mut Vec<V>),
) -> hdf5::Result<()> {
    let dataset = rows.team.agree(group.new_dataset::<V>().shape(shape).create(name))?;
    let length: usize = shape[1..].iter().product();
    let ragged = Ragged::new(rows, |_| length);
    write_in_slabs(&ragged, append, |wanted, values| write_slab(&dataset, 0, wanted, values))
}

/// Writes a dataset that has the rows of `vector` on all ranks, one after another.
pub fn write_ragged((group, name): (&Group, &str), ragged: &Ragged, vector: &[u64]) -> hdf5::Result<()> {
    let dataset = group.new_dataset::<u64>().shape([ragged.length_before(ragged.rows.count)]).create(name);
    let dataset = ragged.rows.team.agree(dataset)?;
    write_in_slabs(
        ragged,
        |index, values| values.extend_from_slice(&vector[ragged.place(index)]),
        |rows, values| {
            write_slab(&dataset, 0, ragged.length_before(rows.start)..ragged.length_before(rows.end), values)
        },
    )
}

/// Reads this rank's rows of such a dataset.
pub fn read_ragged(dataset: &Dataset, ragged: &Ragged, vector: &mut [u64]) -> hdf5::Result<()> {
    ragged.rows.own().zip(ragged.places()).try_for_each(|(n, place)| {
        let row = dataset.read_slice_1d::<u64, _>(ragged.length_before(n)..ragged.length_before(n + 1))?;
        vector[place].iter_mut().zip(row).for_each(|(slot, word)| *slot = word);
        Ok(())
    })
}

/// Gathers the rows on the first rank a few at a time, and writes them there.
fn write_in_slabs<V: Pod>(
    ragged: &Ragged,
    append: impl Fn(usize, &mut Vec<V>),
    write: impl Fn(Range<usize>, &[V]) -> hdf5::Result<()>,
) -> hdf5::Result<()> {
    let rows = ragged.rows;
    let length = |n: usize| ragged.length_before(n + 1) - ragged.length_before(n);
    // No row is longer than the first.
    let step = SLAB.div_ceil(length(0) * size_of::<V>());
    (0..rows.count).step_by(step).try_for_each(|first| {
        let wanted = first..rows.count.min(first + step);
        let values = rows.gather(wanted.clone(), length, &append);
        rows.team.on_leader(|| write(wanted, &values))
    })
}
