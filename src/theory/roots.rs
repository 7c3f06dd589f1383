//! Scalar roots and maxima for the closed forms, which are cheap enough for bisection.

/// The point in `[low, high]` where `f` changes from negative to positive, to the last bit.
pub fn bisect(mut low: f64, mut high: f64, f: impl Fn(f64) -> f64) -> f64 {
    // Enough halvings for an interval of 1e3 to reach the spacing of numbers near 1e-40.
    for _ in 0..200 {
        let middle = 0.5 * (low + high);
        if middle == low || middle == high {
            break;
        }
        *(if f(middle) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    0.5 * (low + high)
}

/// The maximum of a smooth `f` with one peak in `[low, high]`, on a scale of order 1, to about 1e-11.
pub fn peak(low: f64, high: f64, f: impl Fn(f64) -> f64) -> f64 {
    // This step balances the fourth-order error of the difference against rounding.
    const STEP: f64 = 1e-3;
    bisect(low, high, |x| 8.0 * (f(x - STEP) - f(x + STEP)) + (f(x + 2.0 * STEP) - f(x - 2.0 * STEP)))
}
