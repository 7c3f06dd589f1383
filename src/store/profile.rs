//! The file of a ceiling: its numbers, its profile and its rolls. docs/reference/files.md has the layout.

use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::spectral::elements::Elements;
use crate::store::atomic::FileTarget;
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::theory::ceiling::bound::Ceiling;
use crate::theory::ceiling::profile::Profile;
use hdf5::File;
use std::path::Path;

fn write_profile(file: &File, Profile { rolls, values, .. }: &Profile) -> hdf5::Result<()> {
    let Elements { z, weights, edges, degree, is_whole, .. } = &*rolls.elements;
    let mut rolls = rolls.clone();
    rolls.rolls.sort_by(|a, b| a.k.total_cmp(&b.k));
    let transport = rolls.transport();
    // Values on the lower half are followed by their mirror images.
    let images = |half: &[f64]| Vec::from_iter(half.iter().rev().filter(|_| !is_whole).copied());
    let mirrored = |half: &[f64]| [half, &images(half)].concat();
    let heights: Vec<f64> = z.iter().copied().chain(images(z).iter().map(|z| 1.0 - z)).collect();
    let weights: Vec<f64> =
        mirrored(weights).iter().map(|weight| if *is_whole { *weight } else { 0.5 * weight }).collect();
    let edges: Vec<f64> = edges.iter().copied().chain(images(edges).iter().skip(1).map(|edge| 1.0 - edge)).collect();
    let wavenumbers: Vec<f64> = rolls.wavenumbers();
    let [w, xi] = [0, 1].map(|field| transport.jets.iter().flat_map(|jets| mirrored(&jets[field][0])).collect());
    let by_roll = [wavenumbers.len(), heights.len()];
    let datasets: [(&str, &str, &[usize], Vec<f64>); 7] = [
        ("z", "height", &by_roll[1..], heights),
        ("wavenumber", "horizontal wavenumber", &by_roll[..1], wavenumbers),
        ("weight", "weight in the mean over z", &by_roll[1..], weights),
        ("profile", "V, minus the slope of the background temperature", &by_roll[1..], mirrored(values)),
        ("w", "root-mean-square vertical velocity", &by_roll, w),
        ("xi", "root-mean-square of theta + phi", &by_roll, xi),
        ("elements/edges", "ends of the elements", &[edges.len()], edges),
    ];
    for (name, long_name, shape, values) in datasets {
        let dataset = h5::write_array(file, name, shape, &values)?;
        h5::set(&dataset, "long_name", &long_name.into())?;
    }
    h5::set(file, "degree", &(*degree).into())?;
    let axes = ["wavenumber", "z"];
    h5::attach_scales(file, &[("weight", &["z"]), ("profile", &["z"]), ("w", &axes), ("xi", &axes)])
}

pub fn write(to: FileTarget, problem: Problem, ceiling: &Ceiling, command: &str) -> Result<(), Fault> {
    h5::create(to, kind::CEILING, |file| {
        h5::set_all(file, &record::of_problem(problem))?;
        h5::set_all(file, &named(ceiling))?;
        h5::set(file, "command", &command.into())?;
        let Some(profile) = &ceiling.profile else { return Ok(()) };
        h5::set(file, "largest_lambda", &profile.lambda.into())?;
        write_profile(file, profile)
    })
}

/// The numbers of a stored ceiling of this problem, without its profile.
pub fn read(path: &Path, problem: Problem) -> Option<Ceiling> {
    let stored = StoredFile::open(path).ok().filter(|stored| stored.kind() == kind::CEILING)?;
    (record::problem(&stored.attributes).ok()? == problem).then_some(())?;
    let ceiling = stored.read(|file, attributes| {
        let wavenumbers = file.link_exists("wavenumber").then(|| file.dataset("wavenumber")?.read_raw());
        let mut values = attributes.clone();
        values.insert("wavenumbers".into(), wavenumbers.transpose()?.unwrap_or(Vec::<f64>::new()).into());
        h5::parse(&values)
    });
    ceiling.ok()
}
