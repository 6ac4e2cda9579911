//! Places the vertices of a small graph in the plane, the same way each time.
//!
//! Each connected part is laid out so that distances in the plane come close to distances in the
//! graph: pair after pair is moved towards its proper distance, by less in each sweep. The parts are
//! then set in rows.

use crate::value::Random;

const SWEEPS: i32 = 30;
/// How much of its error a pair of neighbours makes up in the last sweep.
const LAST_RATE: f64 = 0.05;
/// The width of the whole, over its height, that the rows aim for.
const ASPECT: f64 = 1.6;
/// Those that are tried, as multiples of the width that a perfect packing would have.
const ROW_WIDTHS: [f64; 5] = [1.0, 1.15, 1.3, 1.5, 2.0];
const SEPARATING_SWEEPS: usize = 40;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// An edge is about 1 long. All points lie between the origin and `size`.
#[derive(Default)]
pub struct Layout {
    pub points: Vec<Point>,
    pub size: Point,
}

impl Point {
    pub fn distance(self, other: Self) -> f64 {
        (self.x - other.x).hypot(self.y - other.y)
    }

    /// This share of the way to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        Self { x: self.x + (other.x - self.x) * share, y: self.y + (other.y - self.y) * share }
    }
}

impl Layout {
    pub fn new(vertices: usize, edges: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut neighbours = vec![Vec::new(); vertices];
        for (a, b) in edges {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let hops: Vec<_> = (0..vertices).map(|from| hops_from(from, &neighbours)).collect();
        let mut parts = Vec::new();
        for (first, reach) in hops.iter().enumerate() {
            let members: Vec<usize> = (0..vertices).filter(|to| reach[*to].is_some()).collect();
            if members.first() == Some(&first) {
                let hops = |a: usize, b: usize| hops[members[a]][members[b]].unwrap_or(1);
                parts.push((Self::levelled(relax(members.len(), hops)), members));
            }
        }
        parts.sort_by_key(|(_, members)| std::cmp::Reverse(members.len()));
        let area: f64 =
            parts.iter().map(|(part, _)| (part.size.x + 1.0) * (part.size.y + 1.0)).sum();
        let extent = |whole: &Self| whole.size.x.max(whole.size.y * ASPECT);
        ROW_WIDTHS
            .map(|width| Self::in_rows(vertices, &parts, width * (area * ASPECT).sqrt()))
            .into_iter()
            .min_by(|a, b| extent(a).total_cmp(&extent(b)))
            .unwrap_or_default()
    }

    /// Turned so that the longest axis lies flat, and moved to the origin.
    fn levelled(mut points: Vec<Point>) -> Self {
        let mean =
            |of: &dyn Fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
        let (x, y) = (mean(&|point| point.x), mean(&|point| point.y));
        let skew = mean(&|point| (point.x - x) * (point.y - y));
        let flatness = mean(&|point| (point.x - x).powi(2) - (point.y - y).powi(2));
        let (sin, cos) = ((2.0 * skew).atan2(flatness) / 2.0).sin_cos();
        let mut least = Point { x: f64::MAX, y: f64::MAX };
        for point in &mut points {
            *point = Point { x: point.x * cos + point.y * sin, y: point.y * cos - point.x * sin };
            least = Point { x: least.x.min(point.x), y: least.y.min(point.y) };
        }
        let moved = |point: &Point| Point { x: point.x - least.x, y: point.y - least.y };
        Self::of(points.iter().map(moved).collect())
    }

    fn in_rows(vertices: usize, parts: &[(Self, Vec<usize>)], width: f64) -> Self {
        let mut points = vec![Point::default(); vertices];
        let (mut corner, mut bottom) = (Point::default(), 0.0_f64);
        for (part, members) in parts {
            if corner.x > 0.0 && corner.x + part.size.x > width {
                corner = Point { x: 0.0, y: bottom + 1.0 };
            }
            for (member, point) in members.iter().zip(&part.points) {
                points[*member] = Point { x: corner.x + point.x, y: corner.y + point.y };
            }
            corner.x += part.size.x + 1.0;
            bottom = bottom.max(corner.y + part.size.y);
        }
        Self::of(points)
    }

    fn of(points: Vec<Point>) -> Self {
        let widen =
            |size: Point, point: &Point| Point { x: size.x.max(point.x), y: size.y.max(point.y) };
        Self { size: points.iter().fold(Point::default(), widen), points }
    }
}

/// Pushes apart points that are closer than `gap`, as far as the box from `least` to `greatest` allows.
pub fn separate(points: &mut [Point], gap: f64, least: Point, greatest: Point) {
    let confined = |point: Point| Point {
        x: point.x.min(greatest.x).max(least.x),
        y: point.y.min(greatest.y).max(least.y),
    };
    for _ in 0..SEPARATING_SWEEPS {
        for (a, b) in pairs(points.len()) {
            let (from, to) = (points[a], points[b]);
            let distance = from.distance(to).max(1e-9);
            if distance < gap {
                let share = (distance - gap) / distance / 2.0;
                points[a] = confined(from.towards(to, share));
                points[b] = confined(to.towards(from, share));
            }
        }
    }
}

fn pairs(vertices: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..vertices).flat_map(|a| (0..a).map(move |b| (a, b)))
}

fn hops_from(source: usize, neighbours: &[Vec<usize>]) -> Vec<Option<u32>> {
    let mut hops = vec![None; neighbours.len()];
    hops[source] = Some(0);
    let mut queue = std::collections::VecDeque::from([(source, 0)]);
    while let Some((vertex, distance)) = queue.pop_front() {
        for &next in &neighbours[vertex] {
            if hops[next].is_none() {
                hops[next] = Some(distance + 1);
                queue.push_back((next, distance + 1));
            }
        }
    }
    hops
}

/// The points of a connected graph with these distances.
fn relax(vertices: usize, hops: impl Fn(usize, usize) -> u32) -> Vec<Point> {
    let mut random = Random::new(0, 0);
    let mut points: Vec<Point> =
        (0..vertices).map(|_| Point { x: random.uniform(), y: random.uniform() }).collect();
    let mut pairs: Vec<(usize, usize, f64)> =
        pairs(vertices).map(|(a, b)| (a, b, hops(a, b).into())).collect();
    // At first even the farthest pair makes up all its error.
    let first_rate = pairs.iter().map(|(_, _, hops)| hops * hops).fold(1.0, f64::max);
    let decay = (LAST_RATE / first_rate).powf(1.0 / f64::from(SWEEPS - 1));
    for sweep in 0..SWEEPS {
        let rate = first_rate * decay.powi(sweep);
        for last in 1..pairs.len() {
            pairs.swap(last, random.below(last as u64 + 1) as usize);
        }
        for &(a, b, hops) in &pairs {
            let (from, to) = (points[a], points[b]);
            let distance = from.distance(to).max(1e-9);
            let share = (rate / (hops * hops)).min(1.0) * (distance - hops) / distance / 2.0;
            (points[a], points[b]) = (from.towards(to, share), to.towards(from, share));
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_lies_flat_and_evenly_spaced() {
        let Layout { points, size } = Layout::new(10, (1..10).map(|to| (to - 1, to)));
        assert!(size.x > 8.5 && size.y < 1.0, "{size:?}");
        assert!(points.windows(2).all(|pair| (pair[0].distance(pair[1]) - 1.0).abs() < 0.1));
    }

    #[test]
    fn crowded_points_are_separated() {
        let mut points = Layout::new(60, (1..60).map(|leaf| (0, leaf))).points;
        separate(&mut points, 0.4, Point { x: -9.0, y: -9.0 }, Point { x: 9.0, y: 9.0 });
        assert!(pairs(60).all(|(a, b)| points[a].distance(points[b]) > 0.35));
    }

    #[test]
    fn parts_and_lone_vertices_keep_apart() {
        let layout = || Layout::new(30, [(0, 9), (9, 4), (4, 0), (7, 8)].into_iter()).points;
        let points = layout();
        for (at, point) in points.iter().enumerate() {
            assert!(points[..at].iter().all(|other| point.distance(*other) > 0.9), "{points:?}");
        }
        assert_eq!(points, layout());
    }
}
