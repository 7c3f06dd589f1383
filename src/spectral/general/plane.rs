//! Between the harmonics of two real fields and their values on a plane, as the two parts of one complex FFT.

use crate::spectral::general::series::Harmonics;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// The points are uniform from 0 along each axis, and the values are stored as `[x, y or t]`.
pub struct PlaneTransform {
    pub points: [usize; 2],
    forward: [Arc<dyn Fft<f64>>; 2],
    inverse: [Arc<dyn Fft<f64>>; 2],
}

/// Room for one thread's transforms.
#[derive(Default)]
pub struct Room {
    /// A line along x for each n.
    lines: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Room {
    fn run(scratch: &mut Vec<Complex64>, fft: &dyn Fft<f64>, values: &mut [Complex64]) {
        scratch.resize(scratch.len().max(fft.get_inplace_scratch_len()), Complex64::ZERO);
        if fft.len() > 1 {
            fft.process_with_scratch(values, scratch);
        }
    }

    fn clear(&mut self, harmonics: Harmonics, nx: usize) {
        self.lines.clear();
        self.lines.resize((2 * harmonics.0[1] - 1) * nx, Complex64::ZERO);
    }
}

impl PlaneTransform {
    pub fn new(points: [usize; 2]) -> Self {
        let mut planner = FftPlanner::new();
        let forward = points.map(|count| planner.plan_fft_forward(count));
        Self { points, forward, inverse: points.map(|count| planner.plan_fft_inverse(count)) }
    }

    pub fn size(&self) -> usize {
        self.points[0] * self.points[1]
    }

    /// Where each line's n stands in an FFT across x.
    fn slots(&self, harmonics: Harmonics) -> impl Iterator<Item = usize> + use<> {
        let [across, count] = [harmonics.0[1], self.points[1]].map(|count| count as isize);
        (1 - across..across).map(move |n| n.rem_euclid(count) as usize)
    }

    /// Writes the first field as the real part of `values`, and the second as the imaginary one. `pair` gives both
    /// coefficients of a column. There must be no more harmonics in x than points.
    pub fn synthesise(
        &self,
        harmonics: Harmonics,
        pair: impl Fn(usize) -> [Complex64; 2],
        values: &mut [Complex64],
        room: &mut Room,
    ) {
        let [nx, across] = self.points;
        let [in_x, last] = [harmonics.0[0], 2 * harmonics.0[1] - 2];
        room.clear(harmonics, nx);
        for line in 0..=last {
            for m in 0..in_x {
                let [first, second] = pair(line * in_x + m);
                room.lines[line * nx + m] += Complex64::new(first.re - second.im, first.im + second.re);
                if m > 0 {
                    room.lines[(last - line + 1) * nx - m] +=
                        Complex64::new(first.re + second.im, second.re - first.im);
                }
            }
        }
        Room::run(&mut room.scratch, &*self.inverse[0], &mut room.lines);
        values.fill(Complex64::ZERO);
        for (line, slot) in room.lines.chunks(nx).zip(self.slots(harmonics)) {
            values.chunks_exact_mut(across).zip(line).for_each(|(values, value)| values[slot] += value);
        }
        Room::run(&mut room.scratch, &*self.inverse[1], values);
    }

    /// The inverse of [`PlaneTransform::synthesise`], which hands each column's pair to `take`. It spoils `values`.
    pub fn analyse(
        &self,
        harmonics: Harmonics,
        values: &mut [Complex64],
        room: &mut Room,
        mut take: impl FnMut(usize, [Complex64; 2]),
    ) {
        let [nx, across] = self.points;
        let [in_x, last] = [harmonics.0[0], 2 * harmonics.0[1] - 2];
        room.clear(harmonics, nx);
        Room::run(&mut room.scratch, &*self.forward[1], values);
        for (line, slot) in room.lines.chunks_mut(nx).zip(self.slots(harmonics)) {
            line.iter_mut().zip(values.chunks_exact(across)).for_each(|(value, values)| *value = values[slot]);
        }
        Room::run(&mut room.scratch, &*self.forward[0], &mut room.lines);
        let half = 0.5 / self.size() as f64;
        for line in 0..=last {
            for m in 0..in_x {
                let own = room.lines[line * nx + m];
                let opposite = room.lines[(last - line) * nx + if m == 0 { 0 } else { nx - m }].conj();
                let difference = (own - opposite) * half;
                take(line * in_x + m, [(own + opposite) * half, Complex64::new(difference.im, -difference.re)]);
            }
        }
    }
}
