//! What the points of samples mean. It is found from one snapshot, and serves every other that has the same points.

use crate::import::conventions::Conventions;
use crate::import::halo::Halo;
use crate::import::layer::Layer;
use crate::import::periods::SampledPeriod;
use crate::import::samples::{Samples, X, Y};
use crate::report::misfit::Misfit;

pub struct SampleGrid {
    /// The spatial coordinates of each field, as they are stored.
    stored: Vec<Vec<Vec<f64>>>,
    halo: Halo,
    /// Along x, along y and in time.
    pub periods: (SampledPeriod, Option<SampledPeriod>, Option<SampledPeriod>),
    pub layer: Layer,
}

impl SampleGrid {
    /// Also cuts the samples down to one period and to the layer.
    pub fn of(samples: &mut Samples, has_times: bool, conventions: &Conventions) -> Result<Self, Misfit> {
        let stored = samples.coordinates();
        let halo = Halo::of(samples, conventions);
        halo.remove(samples)?;
        samples.check_finite()?;
        let limit = conventions.limit;
        let in_time = samples.period_in_time(has_times, limit)?;
        let in_x = samples.period(X, limit)?;
        let in_y = (samples.points(Y).len() > 1).then(|| samples.period(Y, limit)).transpose()?;
        Ok(Self { stored, halo, periods: (in_x, in_y, in_time), layer: samples.layer(halo.walls)? })
    }

    pub fn serves(&self, samples: &Samples) -> bool {
        self.stored == samples.coordinates()
    }

    /// Cuts another snapshot down likewise, and measures its own mismatch along each period.
    pub fn adopt(&mut self, samples: &mut Samples) -> Result<(), Misfit> {
        self.halo.remove(samples)?;
        samples.check_finite()?;
        let (in_x, in_y, _) = &mut self.periods;
        samples.cut_to(X, in_x);
        in_y.iter_mut().for_each(|period| samples.cut_to(Y, period));
        if self.layer.centres.is_some() {
            samples.add_wall_faces(self.layer.walls);
        }
        Ok(())
    }

    pub fn depth(&self) -> f64 {
        self.layer.walls[1] - self.layer.walls[0]
    }
}
