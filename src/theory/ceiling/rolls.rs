//! Rolls of several wavenumbers, the heat that they would carry, and the profile that they give.
//!
//! With the flux F(z) = Σ w ξ over the rolls,
//!
//! ```text
//! N = ⟨GF⟩ − Σ d_k(ξ)/4 − (⟨F²⟩ − β⟨F⟩²)/4        V = G − (F − β⟨F⟩)/2        Pe² = Σ a_k(w)
//! ```
//!
//! Here β = 1/(1 + R), with R the walls' resistance to the mean flux. No profile gives a bound below N.
//! N is the bracket's lower bound with η reduced to its horizontal mean.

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

/// Between two fixed-flux walls the longest waves are marginal. A roll with this wavenumber stands for them, and keeps it.
pub const MIN_WAVENUMBER: f64 = 1e-3;

/// G at the Gauss points.
pub fn conduction(problem: Problem, elements: &Elements) -> Vec<f64> {
    elements.z.iter().map(|&z| problem.conductive_flux(z)).collect()
}

#[derive(Clone)]
pub struct Roll {
    pub k: f64,
    /// The coefficients.
    pub w: Vec<f64>,
    pub xi: Vec<f64>,
}

/// Rolls that are even about the midplane, unless the elements span the whole layer.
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
    /// ⟨F⟩, and the typical size of F.
    pub mean_flux: f64,
    pub typical_flux: f64,
    /// N, and the Nu − 1 that it gives.
    pub functional: f64,
    pub nu_minus_one: f64,
    /// Under internal heating, the excess temperature.
    pub excess: Option<f64>,
    /// D(η)/4, which is ⟨V²⟩ − 1 where the walls do the heating.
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
        2.0 * self.variance / self.functional
    }

    /// The inverse thickness of the thinnest boundary layer.
    pub fn sharpness(&self) -> f64 {
        self.profile[0].abs().max(self.profile[self.profile.len() - 1].abs()) / self.excess.unwrap_or(1.0)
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
            diffusion += QuadraticForm::diffusion(self.problem).of(elements, xi, roll.k, 0);
        }
        let (problem, mean_flux) = (self.problem, dot(&flux, &elements.weights));
        let (share, conducted) = (self.uniform_share(), conduction(problem, elements));
        let carried = if problem.is_heated_within() { elements.mean(&flux, &conducted) } else { mean_flux };
        let departure: Vec<f64> = flux.iter().map(|flux| 0.5 * (share * mean_flux - flux)).collect();
        let variance = elements.mean(&departure, &departure) + 0.25 * share * (1.0 - share) * mean_flux * mean_flux;
        let profile =
            Vec::from_iter(conducted.iter().zip(&departure).map(|(conducted, departure)| conducted + departure));
        let functional = carried - diffusion / 4.0 - variance;
        let excess = problem.is_heated_within().then(|| {
            elements.mean(&profile, &profile)
                + problem.over_resistance(self.mean_profile(mean_flux).powi(2))
                + diffusion / 4.0
        });
        Transport {
            jets,
            profile,
            pe: pe_squared.sqrt(),
            functional,
            nu_minus_one: problem.nu_minus_one(functional, excess.unwrap_or_default()),
            excess,
            mean_flux,
            typical_flux: carried / elements.mean(&conducted, &conducted).sqrt(),
            variance,
            mu: (carried - 2.0 * variance) / pe_squared,
        }
    }

    /// β.
    pub fn uniform_share(&self) -> f64 {
        1.0 / (1.0 + self.problem.resistance())
    }

    /// ⟨V⟩ for this ⟨F⟩.
    pub fn mean_profile(&self, mean_flux: f64) -> f64 {
        self.problem.conductive_flux(0.5) - 0.5 * mean_flux / (1.0 + 1.0 / self.problem.resistance())
    }

    /// Whether two rolls are one. Rolls at opposite walls may share a wavenumber.
    pub fn are_alike(&self, first: &Roll, second: &Roll, distance: f64) -> bool {
        let overlaps = || {
            let [[a, ..], [b, ..]] = [first, second].map(|roll| self.elements.jet(&roll.w));
            self.elements.mean(&a, &b).powi(2) > 0.5 * self.elements.mean(&a, &a) * self.elements.mean(&b, &b)
        };
        (first.k / second.k).ln().abs() < distance && (!self.elements.is_whole || overlaps())
    }

    /// Multiplies every w and every ξ by these factors.
    pub fn scale(&mut self, of_w: f64, of_xi: f64) {
        for roll in &mut self.rolls {
            scale(&mut roll.w, of_w);
            scale(&mut roll.xi, of_xi);
        }
    }

    /// Ascending.
    pub fn wavenumbers(&self) -> Vec<f64> {
        let mut all = Vec::from_iter(self.rolls.iter().map(|roll| roll.k));
        all.sort_by(f64::total_cmp);
        all
    }

    /// Scales w to `pe`.
    pub fn scale_to(&mut self, pe: f64) -> Transport {
        self.scale(pe / self.transport().pe, 1.0);
        self.transport()
    }

    /// The same rolls and the same profile, on `count` elements of this degree.
    pub fn on(&self, transport: &Transport, count: usize, degree: usize) -> (Self, Transport) {
        let elements = Elements::new(count, degree, self.elements.is_whole);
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
        if let Some(dead) = fluxes.iter().position(|&flux| flux < MIN_SHARE * transport.typical_flux) {
            self.rolls.remove(dead);
            return true;
        }
        let mut pairs =
            (0..fluxes.len()).flat_map(|first| (first + 1..fluxes.len()).map(move |second| (first, second)));
        let have_met = |&(first, second): &(usize, usize)| {
            self.are_alike(&self.rolls[first], &self.rolls[second], SAME_WAVENUMBER)
        };
        let Some((first, second)) = pairs.find(have_met) else { return false };
        let (larger, smaller) = if fluxes[first] > fluxes[second] { (first, second) } else { (second, first) };
        let growth = (1.0 + fluxes[smaller] / fluxes[larger]).sqrt();
        scale(&mut self.rolls[larger].w, growth);
        scale(&mut self.rolls[larger].xi, growth);
        self.rolls.remove(smaller);
        true
    }

    /// Adds a roll of a small size. After `deaths` of such rolls it is smaller, or Newton's method would lose it again.
    pub fn add(&mut self, mut roll: Roll, transport: &Transport, deaths: i32) {
        let elements = &*self.elements;
        let [w, xi] = [&roll.w, &roll.xi].map(|coefficients| elements.jet(coefficients));
        // At these sizes it fluxes 1/2 in Pe² and 1/2 in diffusion.
        let of_w = (transport.mu * QuadraticForm::cost(self.problem).of(elements, &w, roll.k, 0)).powf(-0.5);
        let of_xi = (0.5 * QuadraticForm::diffusion(self.problem).of(elements, &xi, roll.k, 0)).powf(-0.5);
        let share = FIRST_SHARE * 0.3_f64.powi(deaths);
        let size = (share * transport.typical_flux / (of_w * of_xi * largest_product(&w[0], &xi[0]))).sqrt();
        scale(&mut roll.w, size * of_w);
        scale(&mut roll.xi, size * of_xi);
        self.rolls.push(roll);
        self.rolls.sort_by(|a, b| a.k.total_cmp(&b.k));
    }
}
