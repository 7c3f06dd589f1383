//! The settings of a process that is the program and nothing else.

#[cfg(target_env = "gnu")]
const C_HEAP_ROOM: libc::c_int = 8 << 20;

/// # Safety
///
/// No other thread may have been started.
pub unsafe fn configure() {
    // Many cluster file systems have no locks. Before 1.10.7 HDF5 has no other way to do without them.
    // SAFETY: no other thread has been started.
    unsafe { std::env::set_var("HDF5_USE_FILE_LOCKING", "FALSE") };
    // Only HDF5 and MPI use the C heap. An arena of it for each thread would use up a limit on the address space.
    #[cfg(target_env = "gnu")]
    // SAFETY: no other thread has been started, and the block is freed once.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        // mimalloc reserves what it can of such a limit, so the C heap takes room for a small file first.
        libc::mallopt(libc::M_TOP_PAD, C_HEAP_ROOM);
        libc::mallopt(libc::M_MMAP_THRESHOLD, C_HEAP_ROOM);
        libc::free(std::hint::black_box(libc::malloc(1 << 20)));
    }
    // Transparent huge pages keep freed blocks resident. That costs a small solve a quarter of its memory, for no speed.
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no pointer, and a kernel that lacks it only returns an error.
    unsafe {
        libc::prctl(libc::PR_SET_THP_DISABLE, 1_usize, 0_usize, 0_usize, 0_usize);
    }
}
