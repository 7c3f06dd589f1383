//! The marginal rolls as a hierarchy at each wall: the widest is generation 0, and each finer one lies nearer to the wall.

use crate::runtime::kernels::scale;
use crate::spectral::elements::Jet;
use crate::theory::ceiling::rolls::{Roll, Rolls, Transport};

/// A roll reaches a wall if it carries this share of its heat in that half of the layer.
const MIN_SHARE: f64 = 0.25;

/// Rolls at one wall are one generation if their wavenumbers have a lower ratio than this, as those of both parities do.
const MIN_RATIO: f64 = 1.25;

impl Rolls {
    /// The heat that each roll carries in the lower and the upper half, weighted by the flux at rest.
    fn carried(&self, transport: &Transport) -> Vec<[f64; 2]> {
        let of_roll = |[w, xi]: &[Jet; 2]| {
            let mut halves = [0.0; 2];
            for (at, (&z, weight)) in self.elements.z.iter().zip(&self.elements.weights).enumerate() {
                halves[usize::from(z > 0.5)] += weight * self.problem.conductive_flux(z) * w[0][at] * xi[0][at];
            }
            halves
        };
        transport.jets.iter().map(of_roll).collect()
    }

    /// One roll for each generation at a wall, from the widest on. It carries the heat of all that it stands for.
    fn at_wall(&self, transport: &Transport, wall: usize) -> Vec<Roll> {
        let rolls = self.rolls.iter().zip(self.carried(transport));
        let rolls = rolls.filter(|(_, halves)| halves[wall].abs() >= MIN_SHARE * (halves[0].abs() + halves[1].abs()));
        let mut rolls = Vec::from_iter(rolls.map(|(roll, halves)| (roll, halves[wall].abs())));
        rolls.sort_by(|a, b| a.0.k.total_cmp(&b.0.k));
        let merged = |generation: &[(&Roll, f64)]| {
            let &(strongest, own) = generation.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let (mut roll, whole) = (strongest.clone(), generation.iter().map(|(_, heat)| heat).sum::<f64>());
            [&mut roll.w, &mut roll.xi].into_iter().for_each(|field| scale(field, (whole / own).sqrt()));
            Some(roll)
        };
        rolls.chunk_by(|a, b| self.elements.is_whole && b.0.k < MIN_RATIO * a.0.k).filter_map(merged).collect()
    }

    /// The rolls with their generations, sorted by those and by the wavenumber. Between like walls, only the lower wall's.
    pub fn generations(&self, transport: &Transport) -> Vec<(usize, Roll)> {
        let mut all: Vec<(usize, Roll)> = Vec::new();
        for wall in 0..2 - usize::from(self.problem.is_symmetric()) {
            let rolls = self.at_wall(transport, wall).into_iter().enumerate();
            all.extend(Vec::from_iter(rolls.filter(|(_, roll)| all.iter().all(|(_, known)| known.k != roll.k))));
        }
        all.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.k.total_cmp(&b.1.k)));
        all
    }
}
