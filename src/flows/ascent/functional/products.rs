//! The products of fields at the points of one line in y, on eight planes.

use crate::runtime::instructions::{InstructionSet, inlined};
use crate::runtime::lanes::{Lanes, Real};
use crate::spectral::waves::Pair;

/// A horizontal vector, in sin·cos and cos·sin, and two scalars in cos·cos.
#[derive(Clone, Copy)]
pub struct Quad<T: Real> {
    pub vector: Pair<T>,
    pub scalars: Pair<T>,
}

impl<T: Real> Quad<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { vector: Pair::zero(), scalars: Pair::zero() }
    }
}

/// Whether the input is the fields themselves, or a perturbation of the fields that were last given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Fields,
    Change,
    /// Any η, for the transpose of the map from a change of the state to η's source.
    Probe,
}

/// What a pass makes: ξu from a state, or ξ∇G and u·∇G from η.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Product {
    Flux,
    Force,
}

/// What is kept of one line in y: the state, ∇G, and the change of the state.
pub struct Kept<T: Real> {
    state: Vec<Quad<T>>,
    gradient: Vec<Quad<T>>,
    change: Vec<Quad<T>>,
}

/// ξ of `scalar` times the velocity of `velocity`, or times its ∇G.
#[inline(always)]
fn advective_flux<T: Real>(simd: impl InstructionSet, scalar: &Quad<T>, velocity: &Quad<T>) -> Quad<T> {
    let xi = scalar.scalars.im.on(simd);
    Quad {
        vector: Pair { re: xi * velocity.vector.re, im: xi * velocity.vector.im }.stored(),
        scalars: Pair { re: (xi * velocity.scalars.re).stored(), im: Lanes::zero() },
    }
}

/// ξ∇G and u·∇G.
#[inline(always)]
fn forced<T: Real>(simd: impl InstructionSet, state: &Quad<T>, gradient: &Quad<T>) -> Quad<T> {
    let mut force = advective_flux(simd, state, gradient);
    let [along, w] = [state.vector.on(simd), state.scalars.on(simd)];
    force.scalars.im =
        (along.re * gradient.vector.re + along.im * gradient.vector.im + w.re * gradient.scalars.re).stored();
    force
}

impl<T: Real> Kept<T> {
    pub fn new(points: usize) -> Self {
        Self { state: vec![Quad::zero(); points], gradient: Vec::new(), change: Vec::new() }
    }

    /// Allocates the storage for [`Input::Change`].
    pub fn allow_changes(&mut self) {
        self.gradient.clone_from(&self.state);
        self.change.clone_from(&self.state);
    }

    /// Replaces the values of a line, which has as many points as `vector`, by the products. `source` is twice the flux
    /// at rest on its planes.
    #[inline(always)]
    pub fn multiply(
        &mut self,
        simd: impl InstructionSet,
        product: Product,
        kind: Input,
        source: Lanes<T>,
        vector: &mut [Pair<T>],
        scalars: &mut [Pair<T>],
    ) {
        self.state.resize(vector.len(), Quad::zero());
        let sum = inlined!(|a: Pair<T>, b: Pair<T>| (a.on(simd) + b.on(simd)).stored());
        let add = inlined!(|a: Quad<T>, b: Quad<T>| Quad {
            vector: sum(a.vector, b.vector),
            scalars: sum(a.scalars, b.scalars)
        });
        for (y, (state, (vector, scalars))) in self.state.iter_mut().zip(vector.iter_mut().zip(scalars)).enumerate() {
            let mut given = Quad { vector: *vector, scalars: *scalars };
            Quad { vector: *vector, scalars: *scalars } = match (product, kind) {
                (Product::Flux, Input::Fields | Input::Probe) => {
                    *state = given;
                    advective_flux(simd, &given, &given)
                }
                (Product::Force, Input::Fields) => {
                    given.scalars.re = (given.scalars.re.on(simd) - source).stored();
                    if let Some(gradient) = self.gradient.get_mut(y) {
                        *gradient = given;
                    }
                    forced(simd, state, &given)
                }
                (Product::Force, Input::Probe) => forced(simd, state, &given),
                (Product::Flux, Input::Change) => {
                    self.change[y] = given;
                    add(advective_flux(simd, state, &given), advective_flux(simd, &given, state))
                }
                (Product::Force, Input::Change) => {
                    add(forced(simd, state, &given), forced(simd, &self.change[y], &self.gradient[y]))
                }
            };
        }
    }
}
