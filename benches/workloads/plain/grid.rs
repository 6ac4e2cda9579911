//! The workloads on grids of cells.

pub fn heat(size: usize, steps: usize) {
    const HOT: u64 = 100_000_000;
    let middle = size * 3 / 8..size * 5 / 8;
    let mut plate = vec![0; size * size];
    for y in middle.clone() {
        plate[y * size..][middle.clone()].fill(HOT);
    }
    let mut next = plate.clone();
    let before = |i: usize| if i == 0 { size - 1 } else { i - 1 };
    let after = |i: usize| if i == size - 1 { 0 } else { i + 1 };
    for _ in 0..steps {
        for (y, row) in next.chunks_exact_mut(size).enumerate() {
            let [north, here, south] = [before(y), y, after(y)].map(|y| &plate[y * size..][..size]);
            for (x, cell) in row.iter_mut().enumerate() {
                *cell = (here[x] + here[before(x)] + here[after(x)] + north[x] + south[x]) / 5;
            }
        }
        std::mem::swap(&mut plate, &mut next);
    }
    println!("centre(@0, {}).", plate[size / 2 * size + size / 2]);
    println!("total(@0, {}).", plate.iter().sum::<u64>());
}

pub fn rule_90(width: usize, steps: usize) {
    // A copy of the far cell at each end closes the ring.
    let mut cells = vec![0u8; width + 2];
    cells[1] = 1;
    let mut next = cells.clone();
    for _ in 0..steps {
        (cells[0], cells[width + 1]) = (cells[width], cells[1]);
        for (cell, around) in next[1..].iter_mut().zip(cells.windows(3)) {
            *cell = (around[0] + around[2]) % 2;
        }
        std::mem::swap(&mut cells, &mut next);
    }
    println!("population({}).", cells[1..=width].iter().filter(|&&cell| cell == 1).count());
}
