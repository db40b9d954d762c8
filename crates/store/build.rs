//! Tells the crate which HDF5 it is built against. Version 1.14 gave file drivers more methods, and version 2 reads
//! a chunk by another call.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    for (flag, version) in [("hdf5_1_14", "1_14_0"), ("hdf5_2", "2_0_0")] {
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if std::env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some() {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}
