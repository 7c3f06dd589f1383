//! Follows the best no-slip roll up in Pe, and prints how Nu and the cell's width scale.
//!
//! Run it with `cargo run --release --example branch`.

use wall2wall::{Branch, Error, Problem, Request, Strength};

fn main() -> Result<(), Error> {
    let mut branch = Branch::new(Request::new(Problem::NO_SLIP))?;
    println!("{:>6} {:>16} {:>9} {:>9} {:>9}", "Pe", "Nu", "bracket", "gamma", "exponent");
    for pe in [1e1, 1e2, 1e3, 1e4, 1e5] {
        let solution = branch.reach(Strength::Pe(pe), &())?;
        let at = solution.summary();
        println!(
            "{pe:>6.0e} {:>16.10} {:>9.1e} {:>9.6} {:>9.6}",
            at.nu,
            at.nu_upper - at.nu_lower,
            at.gamma,
            at.exponent
        );
    }
    Ok(())
}
