//! Rolls of several wavenumbers, the heat that they would carry, and the profile that they give.
//!
//! With the flux F(z) = Σ w ξ over the rolls,
//!
//! ```text
//! N = ⟨F⟩ − Σ d_k(ξ)/4 − ⟨(F − ⟨F⟩)²⟩/4        V = 1 − (F − ⟨F⟩)/2        Pe² = Σ a_k(w)
//! ```
//!
//! No profile bounds Nu − 1 by less than N. N is the bracket's lower bound with η reduced to its horizontal mean.

use crate::problem::physics::Problem;
use crate::runtime::kernels::{dot, scale};
use crate::spectral::elements::{Elements, Jet};
use crate::theory::ceiling::forms::QuadraticForm;
use std::sync::Arc;

/// Rolls this close in ln k are one.
pub const SAME_WAVENUMBER: f64 = 0.01;

/// A new roll's largest flux, as a fraction of the mean flux, and the fraction below which a roll has died out.
const FIRST_SHARE: f64 = 0.05;
const MIN_SHARE: f64 = 1e-10;

#[derive(Clone)]
pub struct Roll {
    pub k: f64,
    /// The coefficients.
    pub w: Vec<f64>,
    pub xi: Vec<f64>,
}

/// Rolls that are even about the midplane.
#[derive(Clone)]
pub struct Rolls {
    pub problem: Problem,
    pub elements: Arc<Elements>,
    pub rolls: Vec<Roll>,
}

/// The flux, the profile and the integrals of some rolls.
#[derive(Clone)]
pub struct Transport {
    /// w and ξ of each roll.
    pub jets: Vec<[Jet; 2]>,
    /// V at the Gauss points.
    pub profile: Vec<f64>,
    pub pe: f64,
    pub mean_flux: f64,
    /// N.
    pub nu_minus_one: f64,
    /// ⟨V²⟩ − 1.
    pub variance: f64,
    /// ⟨V F⟩/Pe², which is twice λ_k at each roll's wavenumber when N is greatest.
    pub mu: f64,
}

/// The largest |a b| at the Gauss points.
pub fn largest_product(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a * b).abs()).fold(0.0, f64::max)
}

impl Transport {
    /// d ln Ra/d ln Pe when N is greatest, in a form that keeps its digits near the onset.
    pub fn rise_of_ra(&self) -> f64 {
        2.0 * self.variance / self.nu_minus_one
    }
}

impl Rolls {
    pub fn transport(&self) -> Transport {
        let elements = &*self.elements;
        let jets: Vec<[Jet; 2]> =
            self.rolls.iter().map(|roll| [elements.jet(&roll.w), elements.jet(&roll.xi)]).collect();
        let mut flux = vec![0.0; elements.z.len()];
        let mut pe_squared = 0.0;
        let mut diffusion = 0.0;
        for (roll, [w, xi]) in self.rolls.iter().zip(&jets) {
            flux.iter_mut().zip(&w[0]).zip(&xi[0]).for_each(|((flux, w), xi)| *flux += w * xi);
            pe_squared += QuadraticForm::cost(self.problem).of(elements, w, roll.k, 0);
            diffusion += QuadraticForm::DIFFUSION.of(elements, xi, roll.k, 0);
        }
        let mean_flux = dot(&flux, &elements.weights);
        let departure: Vec<f64> = flux.iter().map(|flux| 0.5 * (mean_flux - flux)).collect();
        let variance = elements.mean(&departure, &departure);
        Transport {
            jets,
            profile: departure.iter().map(|departure| 1.0 + departure).collect(),
            pe: pe_squared.sqrt(),
            nu_minus_one: mean_flux - diffusion / 4.0 - variance,
            mean_flux,
            variance,
            mu: (mean_flux - 2.0 * variance) / pe_squared,
        }
    }

    /// Multiplies every w and every ξ by these factors.
    pub fn scale(&mut self, of_w: f64, of_xi: f64) {
        for roll in &mut self.rolls {
            scale(&mut roll.w, of_w);
            scale(&mut roll.xi, of_xi);
        }
    }

    /// Scales w to `pe`.
    pub fn scale_to(&mut self, pe: f64) -> Transport {
        self.scale(pe / self.transport().pe, 1.0);
        self.transport()
    }

    /// The same rolls and the same profile, on `count` elements of this degree.
    pub fn on(&self, transport: &Transport, count: usize, degree: usize) -> (Self, Transport) {
        let elements = Elements::new(count, degree);
        let profile = elements.interpolate(&self.elements, &transport.profile);
        let resample = |coefficients: &[f64]| elements.resample(&self.elements, coefficients);
        let rolls = self.rolls.iter().map(|roll| Roll { k: roll.k, w: resample(&roll.w), xi: resample(&roll.xi) });
        let rolls = Self { problem: self.problem, rolls: rolls.collect(), elements: elements.into() };
        let transport = Transport { profile, ..rolls.transport() };
        (rolls, transport)
    }

    /// Removes a roll that has died out, or joins two whose wavenumbers have met. False if there is none of either.
    pub fn prune(&mut self, transport: &Transport) -> bool {
        let fluxes: Vec<f64> = transport.jets.iter().map(|[w, xi]| largest_product(&w[0], &xi[0])).collect();
        if let Some(dead) = fluxes.iter().position(|&flux| flux < MIN_SHARE * transport.mean_flux) {
            self.rolls.remove(dead);
            return true;
        }
        let have_met = |pair: &[Roll]| (pair[1].k / pair[0].k).ln() < SAME_WAVENUMBER;
        let Some(first) = self.rolls.windows(2).position(have_met) else { return false };
        let (larger, smaller) = if fluxes[first] > fluxes[first + 1] { (first, first + 1) } else { (first + 1, first) };
        let growth = (1.0 + fluxes[smaller] / fluxes[larger]).sqrt();
        scale(&mut self.rolls[larger].w, growth);
        scale(&mut self.rolls[larger].xi, growth);
        self.rolls.remove(smaller);
        true
    }

    /// Adds a roll of a small size.
    pub fn add(&mut self, mut roll: Roll, transport: &Transport) {
        let elements = &*self.elements;
        let [w, xi] = [&roll.w, &roll.xi].map(|coefficients| elements.jet(coefficients));
        // At these sizes it fluxes 1/2 in Pe² and 1/2 in diffusion.
        let of_w = (transport.mu * QuadraticForm::cost(self.problem).of(elements, &w, roll.k, 0)).powf(-0.5);
        let of_xi = (0.5 * QuadraticForm::DIFFUSION.of(elements, &xi, roll.k, 0)).powf(-0.5);
        let size = (FIRST_SHARE * transport.mean_flux / (of_w * of_xi * largest_product(&w[0], &xi[0]))).sqrt();
        scale(&mut roll.w, size * of_w);
        scale(&mut roll.xi, size * of_xi);
        self.rolls.push(roll);
        self.rolls.sort_by(|a, b| a.k.total_cmp(&b.k));
    }
}
