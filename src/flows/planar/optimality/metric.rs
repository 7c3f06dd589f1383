//! The product ⟨f A g⟩ of two stream functions, in which the Hessian is symmetric.

use crate::flows::planar::state::grid::PSI;
use crate::problem::physics::Problem;
use crate::runtime::kernels::for_columns;
use crate::spectral::space::Space;
use crate::spectral::walls::ColumnForm;

pub struct Metric {
    pub space: Space,
    k: f64,
    form: ColumnForm,
}

impl Metric {
    pub fn new(problem: Problem, space: Space, k: f64) -> Self {
        Self { space, k, form: ColumnForm::new(space.z, problem.wall_terms()[PSI]) }
    }

    /// The covector of ⟨f A ·⟩.
    pub fn weigh(&self, field: &[f64]) -> Vec<f64> {
        let (space, count) = (self.space, self.space.z.count);
        let mut covector = vec![0.0; field.len()];
        for_columns(&mut covector, count, |index, out| {
            let (wave, column) =
                ((space.x.at(index), space.wavenumber(index, self.k)), &field[index * count..][..count]);
            self.form.weigh(wave, space.mean_square(index), column, [&mut vec![0.0; count], out]);
        });
        covector
    }
}
