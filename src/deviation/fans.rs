//! Clears most of the source's points at once, by the triangles round their homes.

use glam::{Vec3A, Vec4};

use super::{NEEDLE, Searchable};
use crate::{
    mesh::NONE,
    wide::{Wide, four_from},
};

/// Points come in spatial order, and so do their homes.
const SLOTS: usize = 64;
/// A point is cleared only well inside the limit, so rounding here never decides a result.
const MARGIN: f32 = 0.95;

/// Four triangles at one corner. Dotted with an offset from there, these give the height above
/// each, and the weight of each of its sides.
#[derive(Clone, Copy, Default)]
struct Frames {
    normals: Wide,
    firsts: Wide,
    seconds: Wide,
}

/// The first eight triangles round each of the latest homes.
pub(super) struct Fans<'a> {
    level: Searchable<'a>,
    homes: [u32; SLOTS],
    frames: [[Frames; 2]; SLOTS],
}

impl<'a> Fans<'a> {
    pub fn new(level: Searchable<'a>) -> Self {
        Self { level, homes: [NONE; SLOTS], frames: [Default::default(); SLOTS] }
    }

    /// If true, the sample's squared distance is within `enough`.
    #[inline]
    pub fn clears(&mut self, sample: Vec3A, home: u32, enough: f32) -> bool {
        let slot = home as usize % SLOTS;
        if self.homes[slot] != home {
            if self.level.surface.rows.wedges(home).is_empty() {
                return false;
            }
            self.homes[slot] = home;
            self.frames[slot] = [self.frames_of(home, 0), self.frames_of(home, 4)];
        }
        let offset = Wide::splat(sample - self.level.at(home));
        let covers = |frames: &Frames| {
            let height = frames.normals.dot(offset);
            let (first, second) = (frames.firsts.dot(offset), frames.seconds.dot(offset));
            (height * height).cmple(Vec4::splat(MARGIN * enough))
                & first.cmpge(Vec4::ZERO)
                & second.cmpge(Vec4::ZERO)
                & (first + second).cmple(Vec4::ONE)
        };
        (covers(&self.frames[slot][0]) | covers(&self.frames[slot][1])).any()
    }

    #[inline(always)]
    fn frames_of(&self, home: u32, from: usize) -> Frames {
        let [a, b, c, d] = four_from(self.level.surface.rows.wedges(home), from);
        let side = |ends| Wide::gather(self.level.points, ends) - Wide::splat(self.level.at(home));
        let first = side([a.next, b.next, c.next, d.next]);
        let second = side([a.previous, b.previous, c.previous, d.previous]);
        let (normal, size) = (first.cross(second), first.dot(first) + second.dot(second));
        let squared = normal.dot(normal);
        // A needle's normal is mostly rounding. With NaN it covers nothing.
        let inverse = Vec4::select(squared.cmpgt(size * size * NEEDLE), squared.recip(), Vec4::NAN);
        let dual = normal * inverse;
        Frames {
            normals: normal * inverse.sqrt(),
            firsts: second.cross(dual),
            seconds: dual.cross(first),
        }
    }
}
