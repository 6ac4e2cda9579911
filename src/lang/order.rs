//! Orders definitions that may be written in any order.

/// Lists `0..dependencies.len()` so that each comes after what it depends on, except within a cycle.
pub fn by_dependency(dependencies: &[Vec<usize>]) -> Vec<usize> {
    let mut order = Vec::new();
    let mut seen = vec![false; dependencies.len()];
    let mut path = Vec::new();
    for root in 0..dependencies.len() {
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, dependencies[root].iter()));
        }
        while let Some((current, rest)) = path.last_mut() {
            match rest.find(|next| !seen[**next]) {
                Some(&next) => {
                    seen[next] = true;
                    path.push((next, dependencies[next].iter()));
                }
                None => {
                    order.push(*current);
                    path.pop();
                }
            }
        }
    }
    order
}
