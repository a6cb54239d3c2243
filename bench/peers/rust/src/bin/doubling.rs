ascent::ascent! {
    struct Closure;

    relation path(u32, u32);

    path(x, z) <-- path(x, y), path(y, z);
}

fn main() {
    let n: u32 = peers::size();
    let mut program = Closure::default();
    program.path = (0..n)
        .flat_map(|i| [(i, (i + 1) % n), (i, (3 * i + 1) % n)])
        .collect();
    program.path.dedup();
    program.run();
    println!("{}", program.path.len());
    std::mem::forget(program); // like the collected peers, leave the heap to process exit
}
