//! The `wall2wall` program.

fn main() -> std::process::ExitCode {
    wall2wall::cli::main()
}
