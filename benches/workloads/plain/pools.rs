//! The workloads whose rules take their facts from one shared pool.

/// A candidate meets the survivors in rising order until one divides it. Like the example, this
/// neither stops at the square root nor strides over multiples.
pub fn primes(size: usize) {
    let mut primes: Vec<u32> = Vec::new();
    for candidate in 2..=size as u32 {
        if !primes.iter().any(|&prime| candidate.is_multiple_of(prime)) {
            primes.push(candidate);
        }
    }
    println!("primes({}, {}).", primes.len(), primes.last().expect("there is a prime"));
}

#[derive(Clone, Copy)]
enum Philosopher {
    Hungry { meals: u32 },
    Eating { meals: u32 },
    Full,
}

/// They take turns of one step each. If a whole meal were one turn, the compiler could drop it.
pub fn philosophers(size: usize, meals: usize) {
    use Philosopher::{Eating, Full, Hungry};
    let mut on_table = vec![true; size];
    let mut seats = vec![Hungry { meals: meals as u32 }; size];
    let mut full = 0;
    while full < size {
        for (left, philosopher) in seats.iter_mut().enumerate() {
            let right = if left + 1 == size { 0 } else { left + 1 };
            match *philosopher {
                Hungry { meals: 0 } => {
                    *philosopher = Full;
                    full += 1;
                }
                Hungry { meals } if on_table[left] && on_table[right] => {
                    (on_table[left], on_table[right]) = (false, false);
                    *philosopher = Eating { meals };
                }
                Eating { meals } => {
                    (on_table[left], on_table[right]) = (true, true);
                    *philosopher = Hungry { meals: meals - 1 };
                }
                Hungry { .. } | Full => {}
            }
        }
    }
    println!("fed({full}, {}).", on_table.iter().filter(|&&fork| fork).count());
}

pub fn bank(accounts: usize, couriers: usize, hops: usize) {
    const OPENING: i64 = 1_000_000_000;
    let mut balances = vec![OPENING; accounts];
    let mut places: Vec<_> = (0..couriers).map(|courier| courier * 7919 % accounts).collect();
    // The couriers take turns, so that the divisions of one overlap with those of the next.
    for left in (1..=hops).rev() {
        for from in &mut places {
            let to = (*from + 1 + (*from * 31 + left) % (accounts - 1)) % accounts;
            balances[*from] -= 1;
            balances[to] += 1;
            *from = to;
        }
    }
    let weighted = balances.iter().zip(0..).map(|(balance, number)| number * (balance - OPENING));
    println!("checksum({}).", weighted.sum::<i64>());
    println!("total({}).", balances.iter().sum::<i64>());
}
