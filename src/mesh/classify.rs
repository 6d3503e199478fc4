//! Classifies each point as interior, border or non-manifold, by walking its one-ring. The opposite
//! edges of an interior point form one closed loop, and those of a border point one open path.
//! Collapses that meet the link condition preserve these classes.

use rayon::prelude::*;

use super::{NONE, OppositeEdge, Point, RingSlice, Surface};
use crate::{parallel::CHUNK, simd::*};

/// A one-ring of up to this many triangles is searched linearly, and a longer one is sorted first.
/// Chosen by hand, not tuned. Lower, and common points pay for allocating and sorting; higher, and
/// the quadratic search dominates.
const MAX_LINEAR_SEARCH_LEN: usize = 16;

/// Sets [`Point::BORDER`] and [`Point::NON_MANIFOLD`] from the surface's adjacency.
pub(crate) fn classify(surface: &mut Surface) {
    let Surface { points, adjacency, .. } = surface;
    points.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, points)| {
        simd_dispatch!(simd => for (index, point) in ((chunk * CHUNK) as u32..).zip(points) {
            let class = match adjacency.ring_slices(index).next() {
                Some(fan) if is_small_loop(simd, &fan) => 0,
                _ => class_of(adjacency.one_ring(index)),
            };
            point.tag = point.tag & !Point::OPEN | class;
        });
    });
}

/// Locks the border and non-manifold points that lie on another mesh, or all of them if `lock_all`.
/// Clears [`Point::JOINED`].
pub(super) fn lock_open_points(surface: &mut Surface, lock_all: bool) {
    surface.points.par_iter_mut().with_min_len(CHUNK).for_each(|point| {
        let is_locked = (lock_all || point.is(Point::JOINED)) && point.is(Point::OPEN);
        point.tag = point.tag & Point::FLAGS | if is_locked { Point::LOCKED } else { 0 };
    });
}

/// The SIMD fast path: whether `fan` is a whole one-ring and one closed loop, as most are.
#[inline(always)]
fn is_small_loop<S: Simd>(simd: S, fan: &RingSlice) -> bool {
    // `table` holds the lane of each opposite edge's successor, in four bits. An edge with none
    // leads to entry 8, which leads to itself.
    let (previous, mut successor) =
        (u32x8_from_fn(simd, |lane| fan.one_ring[lane].previous), u32x8::splat(simd, 8));
    for lane in (0..LANES).rev() {
        successor = previous
            .simd_eq(fan.one_ring[lane].next)
            .select(u32x8::splat(simd, lane as u32), successor);
    }
    let table = u64::from((successor << (lane_indices(simd) << 2)).reduce_sum()) | 8 << 32;
    let (mut lane, mut seen) = (0, 0u32);
    for _ in 0..LANES {
        lane = table >> (4 * lane) & 15;
        seen |= 1 << lane;
    }
    (3..=LANES).contains(&fan.len) && seen == (1 << fan.len) - 1
}

/// The class as a flag of [`Point`], or zero for an interior point.
fn class_of(one_ring: &[OppositeEdge]) -> u32 {
    if one_ring.len() <= MAX_LINEAR_SEARCH_LEN {
        let successor = |neighbour| {
            one_ring.iter().fold(NONE, |found, opposite| {
                if opposite.next == neighbour { opposite.previous } else { found }
            })
        };
        return walk(one_ring, successor, |neighbour| {
            one_ring.iter().any(|opposite| opposite.previous == neighbour)
        });
    }
    let mut by_next = one_ring.to_vec();
    by_next.sort_unstable_by_key(|opposite| opposite.next);
    let mut previous: Vec<u32> = one_ring.iter().map(|opposite| opposite.previous).collect();
    previous.sort_unstable();
    let successor = |neighbour| {
        let found = by_next.binary_search_by_key(&neighbour, |opposite| opposite.next);
        found.map_or(NONE, |slot| by_next[slot].previous)
    };
    walk(one_ring, successor, |neighbour| previous.binary_search(&neighbour).is_ok())
}

/// Classifies a point by stepping from neighbour to neighbour. It is manifold if one path or loop
/// takes in every opposite edge. `successor` gives the far end of the edge that starts at a
/// neighbour, or [`NONE`].
fn walk(
    one_ring: &[OppositeEdge],
    successor: impl Fn(u32) -> u32,
    has_predecessor: impl Fn(u32) -> bool,
) -> u32 {
    // In a closed loop each neighbour occurs twice, so the XOR of all of them is zero.
    let is_open =
        one_ring.iter().fold(0, |ends, opposite| ends ^ opposite.next ^ opposite.previous) != 0;
    let first = one_ring
        .iter()
        .map(|opposite| opposite.next)
        .find(|&next| !is_open || !has_predecessor(next));
    let Some(first) = first else { return Point::NON_MANIFOLD };
    let mut neighbour = first;
    for step in 1..=one_ring.len() {
        neighbour = successor(neighbour);
        if neighbour == NONE || (neighbour == first && step < one_ring.len()) {
            return Point::NON_MANIFOLD;
        }
    }
    match is_open {
        true if successor(neighbour) == NONE => Point::BORDER,
        false if neighbour == first && one_ring.len() >= 3 => 0,
        _ => Point::NON_MANIFOLD,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fan(neighbours: impl IntoIterator<Item = u32>) -> Vec<OppositeEdge> {
        let neighbours: Vec<u32> = neighbours.into_iter().collect();
        neighbours
            .windows(2)
            .rev()
            .map(|pair| OppositeEdge { next: pair[0], previous: pair[1] })
            .collect()
    }

    #[test]
    fn only_a_single_fan_is_manifold() {
        for size in [4, 40] {
            let (open, closed) = (fan(0..size), fan((0..size).chain([0])));
            assert_eq!(class_of(&open), Point::BORDER);
            assert_eq!(class_of(&closed), 0);
            let extras = [
                fan([90, 91]),
                fan([90, 91, 92, 90]),
                fan([1, 90]),
                fan([90, 1]),
                fan([1, 2]),
                fan([1, 90, 1]),
            ];
            for extra in &extras {
                for base in [&open, &closed] {
                    assert_eq!(
                        class_of(&[&base[..], extra].concat()),
                        Point::NON_MANIFOLD,
                        "{extra:?}"
                    );
                    assert_eq!(
                        class_of(&[&extra[..], base].concat()),
                        Point::NON_MANIFOLD,
                        "{extra:?}"
                    );
                }
            }
        }
        assert_eq!(class_of(&fan([1, 2, 1])), Point::NON_MANIFOLD, "back-to-back faces");
        assert_eq!(class_of(&[]), Point::NON_MANIFOLD, "an unused point");
    }
}
