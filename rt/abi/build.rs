//! Tells the compiler's build script where this source is, since it builds the runtime anew for
//! each target, and a published package holds no other crate.

fn main() -> Result<(), std::env::VarError> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::metadata=source={}", std::env::var("CARGO_MANIFEST_DIR")?);
    Ok(())
}
