//! The `wall2wall` program.

/// The factorisation makes many short-lived blocks, which the system's allocator keeps handing back to the kernel.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    wall2wall::cli::main()
}
