//! The rolls with the greatest N at a given Pe, by Newton's method with the damping of Levenberg and Marquardt.
//!
//! The unknowns are the coefficients and each ln k. Minus the Hessian of N − μPe²/2 is a band matrix in the coefficients,
//! with a border for each ln k, one for the mean flux ⟨F⟩, and one for the constraint on Pe.
//!
//! In a strong flow N is greatest along a narrow, curved ridge, on which F is nearly uniform. A step along the ridge
//! leaves it, which lowers N and spoils the V that F gives. So the method is primal–dual: V and μ are unknowns of their
//! own in the Hessian, and a step is limited by its length, not by what it gains.

use crate::report::facts::Breakdown;
use crate::runtime::kernels::{add_scaled, dot, dot_inline};
use crate::solver::skyline::Skyline;
use crate::spectral::elements::{Elements, Jet};
use crate::theory::ceiling::forms::{Numbering, Parity, QuadraticForm};
use crate::theory::ceiling::rolls::{MIN_WAVENUMBER, Roll, Rolls, Transport, largest_product};
use faer::{Col, Mat, Side};

/// A step in Pe by a factor of 2 takes 5 to 30.
const MAX_STEPS: usize = 400;

/// In a weak flow only the constraint fixes the rolls' size, so the band matrix needs some damping to be regular.
const MIN_DAMPING: f64 = 1e-10;
const FIRST_DAMPING: f64 = 1e-4;
const MAX_DAMPING: f64 = 1e6;

/// The longest step, relative to the rolls. Where the iteration fails, it starts again with the next of these.
const LONGEST_STEPS: [f64; 3] = [0.3, 0.1, 0.03];

/// The largest change of a ln k in one step.
const LONGEST_SHIFT: f64 = 0.25;

/// A step this short that is no shorter than the last is rounding.
const ROUNDING_STEP: f64 = 1e-7;

/// A change of the unknowns, or a gradient by them.
struct Change {
    coefficients: Vec<f64>,
    ln_k: Vec<f64>,
}

/// Where Newton's method stands.
#[derive(Clone)]
struct Iterate {
    rolls: Rolls,
    transport: Transport,
    /// The multipliers V and μ. At the maximum they are those of `transport`.
    profile: Vec<f64>,
    mu: f64,
}

/// Minus the Hessian. Each column of the border has a part in the coefficients and one in the corner.
struct DualHessian {
    band: Skyline,
    /// The quadratic forms, which the damping multiplies.
    metric: Skyline,
    metric_of_ln_k: Vec<f64>,
    border: Vec<Vec<f64>>,
    corner: Mat<f64>,
}

/// Half the gradient of a form, times `factor`, after differentiating it by ln k this many times.
fn load_of(elements: &Elements, form: QuadraticForm, jet: &Jet, (k, times): (f64, i32), factor: f64) -> Vec<f64> {
    let mut load = vec![0.0; elements.size()];
    for (order, weight) in form.weights(k, times).into_iter().enumerate().filter(|&(_, weight)| weight != 0.0) {
        elements.add_load(&mut load, factor * weight, &jet[order], order);
    }
    form.wall_terms(elements, k, times).for_each(|(at, end, weight)| load[at] += factor * weight * jet[3][end]);
    load
}

/// What a roll costs, μ a_k(w)/2 + d_k(ξ)/4, differentiated by ln k this many times.
fn loss(Iterate { rolls, transport, mu, .. }: &Iterate, index: usize, times: i32) -> f64 {
    let [w, xi] = &transport.jets[index];
    let k = rolls.rolls[index].k;
    0.5 * mu * QuadraticForm::cost(rolls.problem).of(&rolls.elements, w, k, times)
        + 0.25 * QuadraticForm::diffusion(rolls.problem).of(&rolls.elements, xi, k, times)
}

fn gradient(iterate: &Iterate) -> Change {
    let Iterate { rolls, transport, mu, .. } = iterate;
    let elements = &*rolls.elements;
    let numbering = Numbering { rolls: rolls.rolls.len() };
    let mut coefficients = vec![0.0; numbering.size(elements)];
    for (index, (roll, [w, xi])) in rolls.rolls.iter().zip(&transport.jets).enumerate() {
        let mut by_w = load_of(elements, QuadraticForm::cost(rolls.problem), w, (roll.k, 0), -mu);
        let mut by_xi = load_of(elements, QuadraticForm::diffusion(rolls.problem), xi, (roll.k, 0), -0.5);
        for (load, [partner, ..]) in [(&mut by_w, xi), (&mut by_xi, w)] {
            let weighted: Vec<f64> = partner.iter().zip(&transport.profile).map(|(a, b)| a * b).collect();
            elements.add_load(load, 1.0, &weighted, 0);
        }
        numbering.scatter(&mut coefficients, index, [&by_w, &by_xi]);
    }
    numbering.fixed(elements, rolls.problem, Parity::Even).into_iter().for_each(|fixed| coefficients[fixed] = 0.0);
    let by_ln_k = |index: usize| if rolls.rolls[index].k > MIN_WAVENUMBER { -loss(iterate, index, 1) } else { 0.0 };
    Change { coefficients, ln_k: (0..numbering.rolls).map(by_ln_k).collect() }
}

/// ½⟨δF²⟩, which couples all the rolls within an element.
fn add_flux_coupling(band: &mut Skyline, numbering: Numbering, elements: &Elements, transport: &Transport) {
    for element in &elements.elements {
        let roots: Vec<f64> =
            elements.weights[element.points.clone()].iter().map(|weight| (0.5 * weight).sqrt()).collect();
        // The change of F with each unknown of the element, in their order.
        let mut changes: Vec<Vec<f64>> = Vec::new();
        for [shape, ..] in &element.shapes {
            for [partner, ..] in transport.jets.iter().flat_map(|[w, xi]| [xi, w]) {
                let terms = shape.iter().zip(&partner[element.points.clone()]).zip(&roots);
                changes.push(terms.map(|((shape, partner), root)| shape * partner * root).collect());
            }
        }
        let first = numbering.w(0, element.start);
        for (row, change) in changes.iter().enumerate() {
            for (column, other) in changes[..=row].iter().enumerate() {
                *band.at(first + row, first + column) += dot_inline(change, other);
            }
        }
    }
}

impl DualHessian {
    fn new(iterate: &Iterate) -> Self {
        let &Iterate { ref rolls, ref transport, mu, .. } = iterate;
        let elements = &*rolls.elements;
        let count = rolls.rolls.len();
        let numbering = Numbering { rolls: count };
        let of_mean_flux = count;
        let of_constraint = count + 1;
        let mut system = Self {
            band: numbering.matrix(elements),
            metric: numbering.matrix(elements),
            metric_of_ln_k: (0..count).map(|index| loss(iterate, index, 0)).collect(),
            border: vec![vec![0.0; numbering.size(elements)]; count + 2],
            corner: Mat::zeros(count + 2, count + 2),
        };
        let cost = QuadraticForm::cost(rolls.problem);
        let zeros = vec![0.0; elements.size()];
        for (index, (&Roll { k, .. }, [w, xi])) in rolls.rolls.iter().zip(&transport.jets).enumerate() {
            let by_w = load_of(elements, cost, w, (k, 1), mu);
            let by_xi = load_of(elements, QuadraticForm::diffusion(rolls.problem), xi, (k, 1), 0.5);
            numbering.scatter(&mut system.border[index], index, [&by_w, &by_xi]);
            let [by_w, by_xi] = [xi, w].map(|[partner, ..]| {
                let mut load = zeros.clone();
                elements.add_load(&mut load, rolls.uniform_share().sqrt(), partner, 0);
                load
            });
            numbering.scatter(&mut system.border[of_mean_flux], index, [&by_w, &by_xi]);
            let by_w = load_of(elements, cost, w, (k, 0), 1.0);
            numbering.scatter(&mut system.border[of_constraint], index, [&by_w, &zeros]);

            system.corner[(index, index)] = loss(iterate, index, 2);
            system.corner[(index, of_constraint)] = 0.5 * cost.of(elements, w, k, 1);
            if k <= MIN_WAVENUMBER {
                system.border[index].fill(0.0);
                system.corner[(index, of_constraint)] = 0.0;
            }
            system.corner[(of_constraint, index)] = system.corner[(index, of_constraint)];
            let of_w = cost.wall_terms(elements, k, 0).map(|(at, _, weight)| (numbering.w(index, at), mu * weight));
            let of_xi = QuadraticForm::diffusion(rolls.problem).wall_terms(elements, k, 0);
            for (at, weight) in of_w.chain(of_xi.map(|(at, _, weight)| (numbering.xi(index, at), 0.5 * weight))) {
                *system.metric.at(at, at) += weight;
            }
        }
        system.corner[(of_mean_flux, of_mean_flux)] = 2.0;

        let ones = vec![1.0; elements.z.len()];
        for order in 0..3 {
            let weights: Vec<[f64; 2]> = (rolls.rolls.iter())
                .map(|roll| {
                    [
                        mu * cost.weights(roll.k, 0)[order],
                        0.5 * QuadraticForm::diffusion(rolls.problem).weights(roll.k, 0)[order],
                    ]
                })
                .collect();
            elements.for_products(&ones, order, |a, b, mean| {
                for (roll, [of_w, of_xi]) in weights.iter().enumerate().filter(|_| b <= a) {
                    *system.metric.at(numbering.w(roll, a), numbering.w(roll, b)) += of_w * mean;
                    *system.metric.at(numbering.xi(roll, a), numbering.xi(roll, b)) += of_xi * mean;
                }
            });
        }
        elements.for_products(&iterate.profile, 0, |a, b, mean| {
            for [w, xi] in (0..count).map(|roll| [numbering.w(roll, a), numbering.xi(roll, b)]) {
                *system.band.at(w.max(xi), w.min(xi)) -= mean;
            }
        });
        add_flux_coupling(&mut system.band, numbering, elements, transport);

        for fixed in numbering.fixed(elements, rolls.problem, Parity::Even) {
            system.band.isolate(fixed, 0.0);
            system.metric.isolate(fixed, 1.0);
            system.border.iter_mut().for_each(|column| column[fixed] = 0.0);
        }
        system
    }

    /// The step and the change of μ, by block elimination. None if the damping is too weak to make the Hessian
    /// definite at fixed Pe: the step could then lead to a saddle.
    fn solve(&self, gradient: &Change, damping: f64) -> Option<(Change, f64)> {
        let mut band = self.band.clone();
        band.add_scaled(1.0 + damping, &self.metric);
        let band = band.factor()?;
        let mut solved = self.border.clone();
        solved.iter_mut().for_each(|column| band.solve(column));

        let size = self.border.len();
        let mut corner = self.corner.clone();
        self.metric_of_ln_k.iter().enumerate().for_each(|(i, metric)| corner[(i, i)] += damping * metric);
        let through_band = Mat::from_fn(size, size, |i, j| dot(&self.border[i], &solved[j]));
        let scales: Vec<f64> = (0..size).map(|i| (corner[(i, i)].abs() + through_band[(i, i)]).powf(-0.5)).collect();
        let schur = Mat::from_fn(size, size, |i, j| scales[i] * (corner[(i, j)] - through_band[(i, j)]) * scales[j]);
        let eigen = schur.self_adjoint_eigen(Side::Lower).ok()?;
        // The constraint accounts for one negative eigenvalue.
        (eigen.S()[1] > 0.0).then_some(())?;

        let mut coefficients = gradient.coefficients.clone();
        band.solve(&mut coefficients);
        let load = |i: usize| scales[i] * (gradient.ln_k.get(i).unwrap_or(&0.0) - dot(&self.border[i], &coefficients));
        let mut along = eigen.U().transpose() * Col::from_fn(size, load);
        (0..size).for_each(|n| along[n] /= eigen.S()[n]);
        let extra: Vec<f64> = (eigen.U() * along).iter().zip(&scales).map(|(scaled, scale)| scaled * scale).collect();
        solved.iter().zip(&extra).for_each(|(solved, extra)| add_scaled(&mut coefficients, -extra, solved));
        Some((Change { coefficients, ln_k: extra[..gradient.ln_k.len()].to_vec() }, extra[size - 1]))
    }
}

impl Iterate {
    /// The next iterate and the relative length of the step to it. None if that needs more damping.
    fn step(&self, hessian: &DualHessian, gradient: &Change, damping: f64, longest: f64) -> Option<(Self, f64)> {
        let (step, change_of_mu) = hessian.solve(gradient, damping)?;
        let pe = self.transport.pe;
        let mut length =
            (dot(&step.coefficients, &hessian.metric.times(&step.coefficients)).abs() / self.mu).sqrt() / pe;
        (step.ln_k.iter().all(|shift| shift.abs() < LONGEST_SHIFT) && change_of_mu > -0.9 * self.mu).then_some(())?;

        let elements = &*self.rolls.elements;
        let numbering = Numbering { rolls: step.ln_k.len() };
        let mut rolls = self.rolls.clone();
        let mut change_of_flux = vec![0.0; elements.z.len()];
        for (index, (roll, [w, xi])) in rolls.rolls.iter_mut().zip(&self.transport.jets).enumerate() {
            let [of_w, of_xi] = numbering.gather(&step.coefficients, index);
            for (change, [partner, ..]) in [(&of_w, xi), (&of_xi, w)] {
                let [values, ..] = elements.jet(change);
                // A wide roll has a tiny share of the metric, but carries all the heat where it lives.
                length = length.max(largest_product(&values, partner) / self.transport.typical_flux);
                change_of_flux.iter_mut().zip(values).zip(partner).for_each(|((flux, a), b)| *flux += a * b);
            }
            add_scaled(&mut roll.w, 1.0, &of_w);
            add_scaled(&mut roll.xi, 1.0, &of_xi);
            roll.k =
                if roll.k > MIN_WAVENUMBER { (roll.k * step.ln_k[index].exp()).max(MIN_WAVENUMBER) } else { roll.k };
        }
        (length < longest).then_some(())?;
        let mean = rolls.uniform_share() * dot(&change_of_flux, &elements.weights);
        let profile =
            self.transport.profile.iter().zip(change_of_flux).map(|(v, flux)| v - 0.5 * (flux - mean)).collect();
        let transport = rolls.scale_to(pe);
        Some((Self { rolls, transport, profile, mu: self.mu + change_of_mu }, length))
    }

    fn converged(&self, tolerance: f64, longest: f64) -> Result<Self, Breakdown> {
        let pe = self.transport.pe;
        let mut now = self.clone();
        let mut damping = FIRST_DAMPING;
        let mut last_length = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let hessian = DualHessian::new(&now);
            let gradient = gradient(&now);
            let length;
            (now, length) = loop {
                if let Some(step) = now.step(&hessian, &gradient, damping, longest) {
                    break step;
                }
                damping *= 4.0;
                if damping > MAX_DAMPING {
                    return Err(Breakdown::Diverged);
                }
            };
            let has_met_rounding = length < ROUNDING_STEP && length > 0.9 * last_length;
            if now.rolls.prune(&now.transport) {
                now.transport = now.rolls.scale_to(pe);
            } else if (length < tolerance || has_met_rounding) && damping <= FIRST_DAMPING {
                return Ok(now);
            }
            last_length = length;
            damping = (damping / 6.0).max(MIN_DAMPING);
        }
        Err(Breakdown::Stagnated)
    }
}

impl Rolls {
    /// Maximises N at `pe`, until a step is shorter than `tolerance` or rounding is all that is left. `near` is the
    /// profile, on these elements, and the μ of rolls that were at their best.
    pub fn maximise(&mut self, pe: f64, near: &Transport, tolerance: f64) -> Result<Transport, Breakdown> {
        let ratio = pe / near.pe;
        self.scale(1.0, ratio.powf(1.0 - near.rise_of_ra()));
        let mut transport = self.scale_to(pe);
        let mut mu = near.mu * ratio.powf(-near.rise_of_ra());
        if self.problem.is_heated_within() {
            // V is a small difference, which a ξ of slightly the wrong size would turn round. N is quadratic in that size.
            let carried = transport.mu * pe * pe + 2.0 * transport.variance;
            self.scale(1.0, 0.5 * carried / (carried - transport.functional));
            transport = self.transport();
            mu = transport.mu;
        }
        let start = Iterate { rolls: self.clone(), transport, profile: near.profile.clone(), mu };
        let mut outcome = Err(Breakdown::Stagnated);
        for longest in LONGEST_STEPS {
            outcome = outcome.or_else(|_| start.converged(tolerance, longest));
        }
        let end = outcome?;
        *self = end.rolls;
        // Away from the walls V is a tiny difference of large fluxes, and only the multiplier keeps its digits.
        Ok(Transport { profile: end.profile, ..end.transport })
    }
}
