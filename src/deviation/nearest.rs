//! The distance from a position to a surface. All distances are squared.

use glam::{Vec3, Vec3A};

use super::{BRANCHING, Boxes, DESCENT_STEPS, SEARCH_STEPS, WALK_STEPS, WALK_WEDGES};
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
    fn fan(&self, point: u32) -> &[Wedge] {
        let wedges = self.surface.rows.wedges(point);
        if wedges.len() > WALK_WEDGES as usize { &[] } else { wedges }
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
            if std::mem::replace(&mut point, best as u32) == best as u32 {
                break;
            }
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
        self.search(sample, best.min(self.at(start).distance_squared(sample)), enough).0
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
