ascent::ascent! {
    struct Triangles;

    relation edge(u32, u32);
    relation triangle(u32, u32, u32);

    triangle(x, y, z) <-- edge(x, y), edge(y, z), edge(x, z);
}

fn main() {
    let n: u32 = peers::size();
    let mut program = Triangles::default();
    program.edge = (0..n)
        .flat_map(|i| (1..11).map(move |step| (i, (i + step * step) % n)))
        .collect();
    program.run();
    println!("{}", program.triangle.len());
    std::mem::forget(program); // like the collected peers, leave the heap to process exit
}
