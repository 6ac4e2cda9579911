//! The workload on independent accounts.

pub fn accounts(size: usize, rounds: usize) {
    let mut balances: Vec<u64> = (0..size as u64).map(|holder| holder % 100).collect();
    for round in 0..rounds {
        for (holder, balance) in balances.iter_mut().enumerate() {
            let mut deposit = ((holder + round) % 1000) as u64;
            while deposit > 1 {
                *balance += deposit;
                deposit /= 2;
            }
            *balance += deposit;
        }
    }
    println!("total({}).", balances.iter().sum::<u64>());
}
