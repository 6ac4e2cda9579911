//! The workloads that search a tree.

use super::scramble;

pub fn queens(size: usize) {
    println!("solutions(@0, {}).", solutions(size, &mut Vec::with_capacity(size)));
}

fn solutions(size: usize, queens: &mut Vec<usize>) -> u64 {
    let row = queens.len();
    if row == size {
        return 1;
    }
    let mut sum = 0;
    for column in 0..size {
        let attacks = |(other, &queen): (usize, &usize)| {
            queen == column || queen.abs_diff(column) == row - other
        };
        if !queens.iter().enumerate().any(attacks) {
            queens.push(column);
            sum += solutions(size, queens);
            queens.pop();
        }
    }
    sum
}

pub fn game_tree(size: usize) {
    let coins: Vec<i64> = (0..size).map(|coin| 1 + (scramble(coin) % 100) as i64).collect();
    println!("lead(@0, {}).", lead(&coins));
}

fn lead(coins: &[i64]) -> i64 {
    match coins {
        [] => 0,
        [only] => *only,
        [first, .., last] => {
            (first - lead(&coins[1..])).max(last - lead(&coins[..coins.len() - 1]))
        }
    }
}
