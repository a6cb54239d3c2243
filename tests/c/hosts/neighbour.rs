//! Another Rust static library, with its own standard library, threads and unwinding.

#[unsafe(no_mangle)]
extern "C" fn neighbour_catches_a_panic() -> i64 {
    std::thread::spawn(|| std::panic::resume_unwind(Box::new(vec![1]))).join().is_err().into()
}
