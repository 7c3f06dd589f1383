//! Piecewise polynomials with a continuous slope on the lower half of the layer, 0 ≤ z ≤ ½, or on both halves.
//!
//! Each element is half as long as the next, so a few of them resolve every scale between the wall and the midplane.
//! On an element a function is a cubic with given values and slopes at the ends, plus terms that vanish there with their
//! slopes and whose second derivatives are Legendre polynomials. Its *coefficients* are listed from the wall inward: the
//! value and the slope at an edge, the terms of the next element, and so on.

use crate::runtime::kernels::{add_scaled_inline, dot_inline};
use crate::spectral::legendre::{gauss_rule, legendre};

/// A function and its first two derivatives at the Gauss points. Then its value and its slope at the first edge, and at the last.
pub type Jet = [Vec<f64>; 4];

pub struct Element {
    /// The index of its first coefficient.
    pub start: usize,
    /// Its Gauss points, among those of all elements.
    pub points: std::ops::Range<usize>,
    /// For each of its coefficients, the function that it multiplies.
    pub shapes: Vec<[Vec<f64>; 3]>,
}

pub struct Elements {
    pub degree: usize,
    pub is_whole: bool,
    /// Ascending, from 0 to ½, or if it is whole to 1.
    pub edges: Vec<f64>,
    pub elements: Vec<Element>,
    /// The Gauss points. Their weights sum to 1, and give the exact mean of a product of four functions.
    pub z: Vec<f64>,
    pub weights: Vec<f64>,
}

/// Each shape of an element with its first two derivatives in z, at the place x from −1 to 1.
fn shapes_at(degree: usize, half_length: f64, x: f64) -> Vec<[f64; 3]> {
    let p = legendre(degree, x);
    let of_value = |side: f64| [0.5 + side * x * (3.0 - x * x) / 4.0, side * 0.75 * (1.0 - x * x), -side * 1.5 * x];
    let of_slope = |side: f64| {
        let cubic = [(x * x - 1.0) * (x + side), 3.0 * x * x + 2.0 * side * x - 1.0, 6.0 * x + 2.0 * side];
        cubic.map(|value| 0.25 * half_length * value)
    };
    let integral = |n: usize| (p[n + 1] - p[n - 1]) / (2 * n + 1) as f64;
    let interior =
        (2..=degree - 2).map(|n| [(integral(n + 1) - integral(n - 1)) / (2 * n + 1) as f64, integral(n), p[n]]);
    let shapes = [of_value(-1.0), of_slope(-1.0)].into_iter().chain(interior).chain([of_value(1.0), of_slope(1.0)]);
    shapes.map(|[value, slope, curvature]| [value, slope / half_length, curvature / half_length.powi(2)]).collect()
}

impl Elements {
    /// `count` elements of a degree of 4 or more, and if it `is_whole` their mirror images too.
    pub fn new(count: usize, degree: usize, is_whole: bool) -> Self {
        let mut edges: Vec<f64> =
            [0.0].into_iter().chain((1..=count).rev().map(|halvings| 0.5_f64.powi(halvings as i32))).collect();
        edges.extend(Vec::from_iter(edges.iter().rev().skip(1).filter(|_| is_whole).map(|edge| 1.0 - edge)));
        let (rule, depth) = (gauss_rule(2 * degree + 1), edges[edges.len() - 1]);
        let mut all = Self { degree, is_whole, edges, elements: Vec::new(), z: Vec::new(), weights: Vec::new() };
        for (index, ends) in all.edges.windows(2).enumerate() {
            let half_length = 0.5 * (ends[1] - ends[0]);
            let table: Vec<_> = rule.iter().map(|&(x, _)| shapes_at(degree, half_length, x)).collect();
            let shape = |shape: usize| std::array::from_fn(|order| table.iter().map(|at| at[shape][order]).collect());
            all.elements.push(Element {
                start: index * (degree - 1),
                points: all.z.len()..all.z.len() + rule.len(),
                shapes: (0..=degree).map(shape).collect(),
            });
            all.z.extend(rule.iter().map(|&(x, _)| ends[0] + half_length * (1.0 + x)));
            all.weights.extend(rule.iter().map(|&(_, weight)| half_length / depth * weight));
        }
        all
    }

    /// The number of elements in each half.
    pub fn count(&self) -> usize {
        self.elements.len() >> usize::from(self.is_whole)
    }

    /// The number of coefficients.
    pub fn size(&self) -> usize {
        self.elements.len() * (self.degree - 1) + 2
    }

    /// The first coefficient that shares an element with this one.
    pub fn first_neighbour(&self, coefficient: usize) -> usize {
        coefficient.saturating_sub(2) / (self.degree - 1) * (self.degree - 1)
    }

    /// The mean of a product of two functions at the Gauss points.
    pub fn mean(&self, first: &[f64], second: &[f64]) -> f64 {
        self.weights.iter().zip(first).zip(second).map(|((weight, a), b)| weight * a * b).sum()
    }

    pub fn jet(&self, coefficients: &[f64]) -> Jet {
        let [values, slopes, curvatures] = [(); 3].map(|()| vec![0.0; self.z.len()]);
        let mut jet = [values, slopes, curvatures, [&coefficients[..2], &coefficients[self.size() - 2..]].concat()];
        for element in &self.elements {
            for (shape, &coefficient) in element.shapes.iter().zip(&coefficients[element.start..]) {
                for (values, shape) in jet.iter_mut().zip(shape) {
                    add_scaled_inline(&mut values[element.points.clone()], coefficient, shape);
                }
            }
        }
        jet
    }

    /// Adds to each coefficient's `load` the mean of `values` times that derivative of its shape, times `factor`.
    pub fn add_load(&self, load: &mut [f64], factor: f64, values: &[f64], order: usize) {
        let weighted: Vec<f64> =
            values.iter().zip(&self.weights).map(|(value, weight)| factor * value * weight).collect();
        for element in &self.elements {
            for (shape, load) in element.shapes.iter().zip(&mut load[element.start..]) {
                *load += dot_inline(&shape[order], &weighted[element.points.clone()]);
            }
        }
    }

    /// Calls `add(a, b, mean)` for each element's part of the mean of `values` times that derivative of the shapes of
    /// two coefficients, in either order.
    pub fn for_products(&self, values: &[f64], order: usize, mut add: impl FnMut(usize, usize, f64)) {
        for element in &self.elements {
            let at = element.points.clone();
            for (a, first) in element.shapes.iter().enumerate() {
                let terms = first[order].iter().zip(&values[at.clone()]).zip(&self.weights[at.clone()]);
                let weighted: Vec<f64> = terms.map(|((shape, value), weight)| shape * value * weight).collect();
                for (b, second) in element.shapes.iter().enumerate() {
                    add(element.start + a, element.start + b, dot_inline(&weighted, &second[order]));
                }
            }
        }
    }

    fn element_at(&self, z: f64) -> usize {
        self.edges.partition_point(|&edge| edge < z).max(1) - 1
    }

    /// A function and its first two derivatives at a height.
    pub fn evaluate(&self, coefficients: &[f64], z: f64) -> [f64; 3] {
        let index = self.element_at(z);
        let half_length = 0.5 * (self.edges[index + 1] - self.edges[index]);
        let shapes = shapes_at(self.degree, half_length, (z - self.edges[index]) / half_length - 1.0);
        let own = &coefficients[self.elements[index].start..];
        std::array::from_fn(|order| shapes.iter().zip(own).map(|(shape, c)| shape[order] * c).sum())
    }

    /// The values at these Gauss points of the polynomials through `values` at those of `other`.
    pub fn interpolate(&self, other: &Self, values: &[f64]) -> Vec<f64> {
        let rule = gauss_rule(2 * other.degree + 1);
        // The barycentric weights of Gauss points (Wang & Xiang, 2012).
        let sign = |index: usize| if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        let weights: Vec<f64> =
            rule.iter().enumerate().map(|(i, (x, weight))| sign(i) * ((1.0 - x * x) * weight).sqrt()).collect();
        let at = |&z: &f64| {
            let points = other.elements[other.element_at(z)].points.clone();
            let mut sum = 0.0;
            let mut total = 0.0;
            for ((&point, value), weight) in other.z[points.clone()].iter().zip(&values[points]).zip(&weights) {
                if point == z {
                    return *value;
                }
                sum += weight / (z - point) * value;
                total += weight / (z - point);
            }
            sum / total
        };
        self.z.iter().map(at).collect()
    }

    /// The coefficients here of a function on `other`. It is the same function if these elements are no coarser.
    pub fn resample(&self, other: &Self, coefficients: &[f64]) -> Vec<f64> {
        let mut resampled = vec![0.0; self.size()];
        for (index, &edge) in self.edges.iter().enumerate() {
            resampled[index * (self.degree - 1)..][..2].copy_from_slice(&other.evaluate(coefficients, edge)[..2]);
        }
        for element in &self.elements {
            let weights = &self.weights[element.points.clone()];
            let curvature: Vec<f64> =
                self.z[element.points.clone()].iter().map(|&z| other.evaluate(coefficients, z)[2]).collect();
            // The interior shapes' second derivatives are orthogonal to each other and to the cubic's.
            for (index, [.., shape]) in element.shapes.iter().enumerate().take(self.degree - 1).skip(2) {
                let weighted: Vec<f64> = shape.iter().zip(weights).map(|(shape, weight)| shape * weight).collect();
                resampled[element.start + index] = dot_inline(&weighted, &curvature) / dot_inline(&weighted, shape);
            }
        }
        resampled
    }
}
