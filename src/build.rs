//! Tells the library whether the HDF5 that it is built with can be asked not to lock a file.

fn main() {
    let is_at_least = |version: &str| std::env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some();
    println!("cargo::rerun-if-changed=src/build.rs");
    println!("cargo::rustc-check-cfg=cfg(hdf5_optional_locks)");
    if is_at_least("1_12_1") || (is_at_least("1_10_7") && !is_at_least("1_12_0")) {
        println!("cargo::rustc-cfg=hdf5_optional_locks");
    }
}
