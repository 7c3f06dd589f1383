//! The product ⟨f A g⟩ of two stream functions, in which the Hessian is symmetric.

use crate::flows::planar::equations::integrals::operator_weights;
use crate::problem::physics::Problem;
use crate::runtime::kernels::{for_columns, scale};
use crate::spectral::quadrature::Quadrature;
use crate::spectral::space::{Space, add_transposed_derivative, differentiate};

pub struct Metric {
    problem: Problem,
    pub space: Space,
    k: f64,
    of_field: Quadrature,
    of_slope: Quadrature,
}

impl Metric {
    pub fn new(problem: Problem, space: Space, k: f64) -> Self {
        Self { problem, space, k, of_field: Quadrature::new(space.z), of_slope: Quadrature::new(space.z.derived()) }
    }

    /// The covector of ⟨f A ·⟩.
    pub fn weigh(&self, field: &[f64]) -> Vec<f64> {
        let z = self.space.z;
        let mut covector = vec![0.0; field.len()];
        for_columns(&mut covector, z.count, |index, out| {
            let weights = operator_weights(self.problem.order(), self.space.wavenumber(index, self.k));
            let [plain, slope, curvature] = weights.map(|weight| weight * self.space.mean_square(index));
            let column = &field[index * z.count..][..z.count];
            let [mut mass, mut stiffness, mut derivative] = [(); 3].map(|()| vec![0.0; z.count]);
            self.of_field.moments(column, &mut mass, &mut stiffness);
            out.iter_mut().zip(&mass).zip(&stiffness).for_each(|((out, m), s)| *out = plain * m + slope * s);
            if curvature != 0.0 {
                differentiate(z, column, &mut derivative);
                self.of_slope.moments(&derivative, &mut mass, &mut stiffness);
                scale(&mut stiffness, curvature);
                add_transposed_derivative(z, &mut stiffness, out);
            }
        });
        covector
    }
}
