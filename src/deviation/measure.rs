//! Which spots of a level and its source are compared.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use super::{
    BORDER_CELLS, LARGE_SHARE, LIMITED_LARGE_SHARE, NOISE, Searchable, THOROUGH_CELLS,
    fans::Fans,
    sampling::Probe,
    slopes::{HIDDEN_SHARE, STEEP, slopes},
};
use crate::{
    mesh::{DROPPED, Point, Surface},
    parallel::{CHUNK, for_each_index},
    wide::Wide,
};

/// A level and its source, with where to start looking for each in the other.
pub(crate) struct Comparison<'a> {
    pub source: Searchable<'a>,
    pub level: Searchable<'a>,
    /// For each source point, the level's point that it merged into. Dropped parts are left out.
    pub homes: &'a [u32],
    /// For each point of the level, a source point that merged into it.
    pub origins: &'a [u32],
}

impl Comparison<'_> {
    /// The largest squared distance either way, or `floor` if that is more.
    pub fn largest(&self, floor: f32, effort: Effort) -> f32 {
        let largest = AtomicU32::new(floor.to_bits());
        let so_far = || f32::from_bits(largest.load(Relaxed)).max(NOISE);
        let report = |distance: f32| {
            if distance > so_far() {
                largest.fetch_max(distance.to_bits(), Relaxed);
            }
        };
        self.homes.par_chunks(CHUNK).enumerate().for_each(|(chunk, homes)| {
            let mut fans = Fans::new(self.level);
            for (point, &home) in ((chunk * CHUNK) as u32..).zip(homes) {
                if home != DROPPED && !fans.clears(self.source.at(point), home, so_far()) {
                    report(self.source_point(point, so_far()));
                }
            }
        });
        for_each_index(self.origins.len(), |point| report(self.level_point(point, so_far())));

        // Where triangles are sampled depends on this value, so it must not vary with timing.
        let at_points = so_far();
        let report_spot = |spot: Option<(f32, Vec3A)>| {
            spot.into_iter().for_each(|(distance, _)| report(distance))
        };
        let slopes = slopes(self.level.surface, effort);
        let slope_at = |point: u32| slopes.get(point as usize).copied().unwrap_or(1.0);
        let steepest =
            |[a, b, c]: [u32; 3]| Vec3A::new(slope_at(a), slope_at(b), slope_at(c)).max_element();
        for_each_index(self.level.surface.triangles.len(), |triangle| {
            let points = self.level.surface.triangles[triangle as usize];
            if steepest(points) > STEEP || effort.cells(self.level.surface, points) > 0 {
                report_spot(self.level_triangle(points, at_points, effort));
            }
        });
        let (source, least) = (self.source.surface, HIDDEN_SHARE * at_points);
        source.triangles.par_chunks(CHUNK).enumerate().for_each(|(chunk, triangles)| {
            for (triangle, &points @ [a, b, c]) in ((chunk * CHUNK) as u32..).zip(triangles) {
                let home = |point: u32| self.homes[point as usize];
                let (p, q, r) = (self.source.at(a), self.source.at(b), self.source.at(c));
                let sides = Wide::of_rows([
                    (p - q).extend(0.0),
                    (q - r).extend(0.0),
                    (r - p).extend(0.0),
                    Vec4::ZERO,
                ]);
                let hidden = sides.dot(sides) * steepest([home(a), home(b), home(c)]);
                if hidden.cmpgt(Vec4::splat(least)).any() || effort.cells(source, points) > 0 {
                    report_spot(self.source_triangle(triangle, at_points, effort));
                }
            }
        });
        f32::from_bits(largest.into_inner())
    }

    #[inline]
    pub fn source_point(&self, point: u32, enough: f32) -> f32 {
        match self.homes[point as usize] {
            DROPPED => 0.0,
            home => self.level.distance(self.source.at(point), home, enough),
        }
    }

    pub fn level_point(&self, point: u32, enough: f32) -> f32 {
        let sample = self.level.at(point);
        self.source.distance(
            sample,
            self.source.descend(sample, self.origins[point as usize]),
            enough,
        )
    }

    /// The triangle has these points of the level as its corners.
    pub fn level_triangle(
        &self,
        points: [u32; 3],
        error: f32,
        effort: Effort,
    ) -> Option<(f32, Vec3A)> {
        let [a, b, c] = points;
        let probe = Probe {
            corners: points.map(|point| self.level.at(point)),
            start: self.source.start_among(points.map(|point| self.origins[point as usize])),
            own_sides: [a < b, b < c, c < a],
            cells: effort.cells(self.level.surface, points),
        };
        probe.farthest(&self.source, error)
    }

    /// The corners of an inner source triangle speak for it, unless it is about as large as the
    /// level's there.
    #[inline]
    pub fn source_triangle(
        &self,
        triangle: u32,
        error: f32,
        effort: Effort,
    ) -> Option<(f32, Vec3A)> {
        let points = self.source.surface.triangles[triangle as usize];
        let homes = points.map(|point| self.homes[point as usize]);
        let cells = effort.cells(self.source.surface, points);
        let size = |[a, b, c]: [Vec3A; 3]| {
            a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a)
        };
        let corners = || points.map(|point| self.source.at(point));
        let large_share = if effort == Effort::Quick { LARGE_SHARE } else { LIMITED_LARGE_SHARE };
        let is_small = || {
            (homes[0] == homes[1]) & (homes[1] == homes[2])
                || size(corners()) < large_share * size(homes.map(|point| self.level.at(point)))
        };
        if homes[0] == DROPPED || cells == 0 && is_small() {
            return None;
        }
        Probe {
            corners: corners(),
            start: self.level.start_among(homes),
            own_sides: [true; 3],
            cells,
        }
        .farthest(&self.level, error)
    }
}

/// How closely triangles are sampled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// For a level's error.
    Quick,
    /// For a pass under an error limit.
    Limited,
    /// For the result of an error limit, which is a promise.
    Thorough,
}

impl Effort {
    /// See [`Probe::cells`]. Distance rises steeply into a hole, so a few samples could miss it.
    #[inline]
    fn cells(self, surface: &Surface, points: [u32; 3]) -> u32 {
        let flags = points.iter().fold(0, |flags, &point| flags | surface.point(point).tag);
        match self {
            Self::Thorough => THOROUGH_CELLS,
            _ if flags & Point::OPEN != 0 => BORDER_CELLS,
            _ => 0,
        }
    }
}
