//! The `wall2wall` program.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;

/// The factorisation makes many short-lived blocks, which the system's allocator keeps handing back to the kernel. So
/// this is mimalloc, and where even that finds no memory it ends the program with a reason instead of an abort.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn or_exit(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        let reason = "wall2wall: out of memory. Ask for a weaker flow or a larger --tol, or use more memory\n";
        std::io::stderr().write_all(reason.as_bytes()).ok();
        // SAFETY: `_exit` runs no handlers, so none of them asks for memory.
        unsafe { libc::_exit(3) };
    }
    block
}

// SAFETY: every call goes unchanged to mimalloc, and `or_exit` neither allocates nor unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_exit(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread has been started.
    unsafe { wall2wall::cli::main(std::env::args_os().collect()) }.into()
}
