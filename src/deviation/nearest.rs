//! The distance from a position to a surface. All distances are squared.

use glam::{Vec3, Vec3A};

use super::{
    BRANCHING, Boxes, CREEP_STEPS, DESCENT_STEPS, NEEDLE, SEARCH_STEPS, WALK_STEPS, WALK_WEDGES,
};
use crate::mesh::{NONE, Point, Surface, Wedge};

/// The triangles of `surface`, with their corners at `points`.
#[derive(Clone, Copy)]
pub(crate) struct Searchable<'a> {
    pub surface: &'a Surface,
    pub points: &'a [Point],
    pub boxes: &'a Boxes,
}

impl Searchable<'_> {
    #[inline]
    pub fn at(&self, point: u32) -> Vec3A {
        self.points[point as usize].at()
    }

    #[inline]
    fn is_crowded(&self, point: u32) -> bool {
        self.surface.rows.wedges(point).len() > WALK_WEDGES as usize
    }

    #[inline]
    fn fan(&self, point: u32) -> &[Wedge] {
        if self.is_crowded(point) { &[] } else { self.surface.rows.wedges(point) }
    }

    /// One of these points that a walk can start from.
    #[inline]
    pub fn start_among(&self, points: [u32; 3]) -> u32 {
        points.into_iter().find(|&point| !self.is_crowded(point)).unwrap_or(points[0])
    }

    /// Follows edges from `point` for as long as that gets nearer to `sample`.
    pub fn descend(&self, sample: Vec3A, mut point: u32) -> u32 {
        // Distances order as their bits do, and an integer minimum needs no branch.
        let ranked = |point: u32| {
            u64::from(self.at(point).distance_squared(sample).to_bits()) << 32 | u64::from(point)
        };
        let mut best = ranked(point);
        for _ in 0..DESCENT_STEPS {
            best = self.fan(point).iter().fold(best, |best, wedge| best.min(ranked(wedge.next)));
            if best as u32 == point || self.is_crowded(best as u32) {
                break;
            }
            point = best as u32;
        }
        point
    }

    /// The distance if it exceeds `enough`, and otherwise some value that does not.
    #[inline]
    pub fn distance(&self, sample: Vec3A, start: u32, enough: f32) -> f32 {
        let mut best = f32::MAX;
        let mut point = start;
        for _ in 0..WALK_STEPS {
            let centre = self.at(point);
            let mut onward = NONE;
            for wedge in self.fan(point) {
                let foot = project(
                    sample - centre,
                    self.at(wedge.next) - centre,
                    self.at(wedge.previous) - centre,
                );
                if foot.distance <= enough {
                    return foot.distance;
                }
                let heavier = if foot.first > foot.second { wedge.next } else { wedge.previous };
                onward = if foot.distance < best { heavier } else { onward };
                best = if foot.distance < best { foot.distance } else { best };
            }
            if onward == NONE {
                break;
            }
            point = onward;
        }
        let best = best.min(self.at(start).distance_squared(sample));
        self.creep(sample, start, enough)
            .map_or_else(|| self.search(sample, best, enough).0, |found| found.min(best))
    }

    /// The nearest spot that a short walk from `point` finds: three points and their weights.
    #[inline]
    fn spot_near(&self, sample: Vec3A, mut point: u32) -> Option<([u32; 3], Vec3)> {
        let (mut best, mut spot) = (f32::MAX, None);
        for _ in 0..WALK_STEPS {
            let (centre, before) = (self.at(point), best);
            for wedge in self.fan(point) {
                let foot = project(
                    sample - centre,
                    self.at(wedge.next) - centre,
                    self.at(wedge.previous) - centre,
                );
                if foot.distance < best {
                    let weights =
                        Vec3::new(1.0 - foot.first - foot.second, foot.first, foot.second);
                    (best, spot) =
                        (foot.distance, Some(([point, wedge.next, wedge.previous], weights)));
                }
            }
            let (points, weights) = spot?;
            if best == before || weights.x > 1e-4 {
                break;
            }
            point = points[weights.max_position()];
        }
        spot
    }

    /// As [`Self::spot_near`], but a spot beyond `doubt` is checked in the tree. A walk can end on
    /// the rim of a plate, far from the face that the sample lies on.
    #[inline]
    pub fn checked_spot(&self, sample: Vec3A, start: u32, doubt: f32) -> Option<([u32; 3], Vec3)> {
        let (points, weights) = self.spot_near(sample, start)?;
        let [a, b, c] = points.map(|point| self.at(point));
        let distance = sample.distance_squared(a * weights.x + b * weights.y + c * weights.z);
        let nearer = (distance > doubt).then(|| self.search(sample, distance / 2.0, 0.0).1);
        Some(match nearer.and_then(|triangle| self.surface.triangles.get(triangle as usize)) {
            Some(&points) => (points, nearest_weights(sample, points.map(|point| self.at(point)))),
            None => (points, weights),
        })
    }

    /// Goes from triangle to nearer triangle for as long as they are needles, or lie round a
    /// crowded point. Their boxes all overlap, so the tree would take quadratic time there.
    #[inline(never)]
    fn creep(&self, sample: Vec3A, start: u32, enough: f32) -> Option<f32> {
        let size_if_needle = |points: [u32; 3]| {
            let [a, b, c] = points.map(|point| self.at(point));
            let size = a.distance_squared(b).max(a.distance_squared(c));
            let is_thin = (b - a).cross(c - a).length_squared() < NEEDLE * size * size;
            (is_thin || points.iter().any(|&point| self.is_crowded(point))).then_some(size)
        };
        let first = self.fan(start).first()?;
        let (mut best, mut nearest) = (f32::MAX, [start, first.next, first.previous]);
        for _ in 0..CREEP_STEPS {
            let (before, size) = (best, size_if_needle(nearest)?);
            for point in nearest {
                for wedge in self.fan(point) {
                    let points = [point, wedge.next, wedge.previous];
                    let distance = triangle_distance(sample, points.map(|point| self.at(point)));
                    if distance < best {
                        (best, nearest) = (distance, points);
                    }
                }
            }
            if best <= enough {
                return Some(best);
            } else if best == before {
                // A sample that is not close over the needle may lie beyond a hole or a fold.
                return (best <= NEEDLE * size).then_some(best);
            }
        }
        None
    }

    /// The nearest triangle within `best` and its distance, or the first one within `enough`.
    #[inline(never)]
    pub fn search(&self, sample: Vec3A, mut best: f32, enough: f32) -> (f32, u32) {
        let (levels, triangles) = (&self.boxes.0, &self.surface.triangles);
        let size = BRANCHING as usize;
        let (mut level, mut node, mut nearest) = (levels.len() - 1, 0, NONE);
        for _ in 0..SEARCH_STEPS {
            if levels[level][node].distance_squared(sample) < best {
                if level > 0 {
                    (level, node) = (level - 1, node * size);
                    continue;
                }
                for (triangle, corners) in (node * size..).zip(&triangles[node * size..]).take(size)
                {
                    let distance = triangle_distance(sample, corners.map(|point| self.at(point)));
                    if distance < best {
                        (best, nearest) = (distance, triangle as u32);
                    }
                }
                if best <= enough {
                    break;
                }
            }
            while level + 1 < levels.len()
                && (node % size == size - 1 || node + 1 == levels[level].len())
            {
                (level, node) = (level + 1, node / size);
            }
            if level + 1 == levels.len() {
                break;
            }
            node += 1;
        }
        (best, nearest)
    }
}

/// A spot on a triangle, as weights of its two sides.
pub(super) struct Foot {
    pub distance: f32,
    pub first: f32,
    pub second: f32,
}

/// The nearest spot if `offset` lies over the triangle, and otherwise a near one on its rim.
#[inline]
pub(super) fn project(offset: Vec3A, first_side: Vec3A, second_side: Vec3A) -> Foot {
    let normal = first_side.cross(second_side);
    let across = normal.cross(offset);
    let positive = |value: f32| if value > 0.0 { value } else { 0.0 };
    let (first, second) = (positive(across.dot(second_side)), positive(-across.dot(first_side)));
    let whole = normal.length_squared() + f32::MIN_POSITIVE;
    let share = 1.0 / if first + second > whole { first + second } else { whole };
    let (first, second) = (first * share, second * share);
    Foot {
        distance: (offset - first_side * first - second_side * second).length_squared(),
        first,
        second,
    }
}

/// The distance from a segment, and how far along it the nearest spot lies.
fn segment_foot(offset: Vec3A, side: Vec3A) -> (f32, f32) {
    let along = (offset.dot(side) / (side.length_squared() + f32::MIN_POSITIVE)).clamp(0.0, 1.0);
    ((offset - side * along).length_squared(), along)
}

fn segment_distance(offset: Vec3A, side: Vec3A) -> f32 {
    segment_foot(offset, side).0
}

/// The nearest spot of a triangle, as a weight for each corner. At a corner they are exact.
pub(super) fn nearest_weights(sample: Vec3A, corners: [Vec3A; 3]) -> Vec3 {
    let [a, b, c] = corners;
    let foot = project(sample - a, b - a, c - a);
    let inner = Vec3::new(1.0 - foot.first - foot.second, foot.first, foot.second);
    if inner.min_element() > 1e-4 {
        return inner;
    }
    let mut best = (foot.distance, inner.max(Vec3::ZERO));
    for (from, to) in [(0, 1), (1, 2), (2, 0)] {
        let (distance, along) = segment_foot(sample - corners[from], corners[to] - corners[from]);
        if distance <= best.0 {
            best = (distance, Vec3::AXES[from] * (1.0 - along) + Vec3::AXES[to] * along);
        }
    }
    best.1
}

fn triangle_distance(sample: Vec3A, [a, b, c]: [Vec3A; 3]) -> f32 {
    let rim = segment_distance(sample - a, b - a)
        .min(segment_distance(sample - b, c - b))
        .min(segment_distance(sample - c, a - c));
    rim.min(project(sample - a, b - a, c - a).distance)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_to_a_face_an_edge_a_corner_and_a_collapsed_triangle() {
        let triangle = [Vec3A::ZERO, Vec3A::X * 4.0, Vec3A::Y * 4.0];
        assert_eq!(triangle_distance(Vec3A::new(1.0, 1.0, 3.0), triangle), 9.0);
        assert_eq!(triangle_distance(Vec3A::new(4.0, 2.0, 0.0), triangle), 2.0);
        assert_eq!(triangle_distance(Vec3A::new(-3.0, -4.0, 0.0), triangle), 25.0);
        assert_eq!(
            triangle_distance(Vec3A::new(1.0, 2.0, 0.0), [triangle[0], triangle[0], triangle[1]]),
            4.0
        );
    }
}
