//! Which spots of a level and its source are compared.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3A;
use rayon::prelude::*;

use super::{
    CLOSE, Density, NOISE, QUICK, Searchable, THOROUGH_CELLS,
    edges::Edges,
    fans::Fans,
    sampling::{Probe, Sampler},
    slopes::{HIDDEN_SHARE, STEEP, reaches, slopes},
};
use crate::{
    mesh::{DROPPED, Point, Source, Surface},
    parallel::{CHUNK, Members, Subset},
    wide::{WIDTH, padded, widely},
};

/// The level's triangles in one task. Each takes far longer than a point.
const RUN: usize = 256;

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
    pub fn largest(&self, source: &Source, floor: f32, effort: Effort) -> f32 {
        let (at_points, anchors) = self.at_points(floor);
        // Where triangles are sampled depends on this value, so it must not vary with timing.
        let error = at_points.max(NOISE);
        let slopes = slopes(self.level.surface, effort);
        let slope_at = |point: u32| slopes.get(point as usize).copied().unwrap_or(1.0);
        let steepest =
            |[a, b, c]: [u32; 3]| Vec3A::new(slope_at(a), slope_at(b), slope_at(c)).max_element();

        let (level, sampler) = (self.level.surface, effort.sampler(&self.source, error));
        let of_level = level.triangles.par_chunks(RUN).map(|triangles| {
            let is_doubtful =
                |&&points: &&[u32; 3]| steepest(points) > STEEP || effort.cells(level, points) > 0;
            sampler.largest(
                triangles
                    .iter()
                    .filter(is_doubtful)
                    .map(|&points| self.level_probe(points, &anchors, effort)),
            )
        });
        let (of_level, of_source) = rayon::join(
            || of_level.reduce(|| error, f32::max),
            || self.at_source_triangles(source, &slopes, error, effort),
        );
        let largest = of_level.max(of_source);
        if largest > error { largest } else { at_points }
    }

    fn at_source_triangles(
        &self,
        source: &Source,
        slopes: &[f32],
        error: f32,
        effort: Effort,
    ) -> f32 {
        let (reaches, least) =
            (source.reaches.get_or_make(|| reaches(&source.surface)), HIDDEN_SHARE * error);
        let (source, sampler) = (&source.surface, effort.sampler(&self.level, error));
        let edges = Edges { comparison: self, slopes, least, sampler: &sampler };
        let has_probes =
            |point: u32| effort != Effort::Quick || reaches[point as usize] == f32::INFINITY;
        let doubtful = Subset::new(reaches.len(), |point| {
            let (reach, home) = (reaches[point as usize], self.homes[point as usize]);
            let slope = || slopes.get(home as usize).unwrap_or(&1.0).max(f32::MIN_POSITIVE);
            effort != Effort::Quick || reach > least && reach * slope() > least
        });
        let of_chunk = |points: Members| {
            let (probed, inner): (Vec<u32>, Vec<u32>) =
                points.partition(|&point| has_probes(point));
            // A triangle comes with the first of its points that has probes.
            let triangles = probed.iter().flat_map(|&point| {
                let triangles = source
                    .rows
                    .wedges(point)
                    .iter()
                    .map(move |wedge| [point, wedge.next, wedge.previous]);
                triangles.filter(move |points| {
                    !points.iter().any(|&other| other < point && has_probes(other))
                })
            });
            let largest =
                sampler.largest(triangles.filter_map(|points| self.source_probe(points, effort)));
            let doubts = edges.doubts(&inner).into_iter();
            let peaks =
                doubts.filter_map(|points| sampler.refine(&self.whole_source_probe(points, 0)));
            peaks.fold(largest, |largest, (distance, _)| distance.max(largest))
        };
        doubtful.chunks().map(of_chunk).reduce(|| error, f32::max)
    }

    /// The largest at the points of both, and the source's nearest point to each of the level's.
    fn at_points(&self, floor: f32) -> (f32, Vec<u32>) {
        let largest = AtomicU32::new(floor.to_bits());
        let so_far = || f32::from_bits(largest.load(Relaxed)).max(NOISE);
        let report = |distance: f32| {
            if distance > so_far() {
                largest.fetch_max(distance.to_bits(), Relaxed);
            }
        };
        self.homes.par_chunks(CHUNK).enumerate().for_each(|(chunk, homes)| {
            widely!(simd => {
                let mut fans = Fans::new(simd, self.level);
                for (point, &home) in ((chunk * CHUNK) as u32..).zip(homes) {
                    if home != DROPPED && !fans.clears(self.source.at(point), home, so_far()) {
                        report(self.source_point(point, so_far()));
                    }
                }
            });
        });
        let mut anchors = self.origins.to_vec();
        let eights = anchors.par_chunks_mut(WIDTH).zip(self.level.points.par_chunks(WIDTH));
        eights.with_min_len(CHUNK / WIDTH).for_each(|(anchors, points)| {
            let (samples, mut starts, enough) =
                (padded(points).map(|point| point.at()), padded(anchors), so_far());
            let distances =
                self.source.estimates(&samples[..points.len()], &mut starts, enough, enough);
            distances.into_iter().take(points.len()).for_each(report);
            anchors.copy_from_slice(&starts[..points.len()]);
        });
        (f32::from_bits(largest.into_inner()), anchors)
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

    /// Under this limit, the farthest spot of the level's triangle with these points.
    pub fn level_triangle(&self, points: [u32; 3], limit: f32) -> Option<(f32, Vec3A)> {
        let effort = Effort::Limited;
        effort.sampler(&self.source, limit).farthest(self.level_probe(points, self.origins, effort))
    }

    /// The same for one of the source.
    pub fn source_triangle(&self, points: [u32; 3], limit: f32) -> Option<(f32, Vec3A)> {
        let effort = Effort::Limited;
        effort.sampler(&self.level, limit).farthest(self.source_probe(points, effort)?)
    }

    #[inline]
    fn level_probe(&self, points @ [a, b, c]: [u32; 3], anchors: &[u32], effort: Effort) -> Probe {
        Probe {
            corners: points.map(|point| self.level.at(point)),
            starts: self.source.starts_among(points.map(|point| anchors[point as usize])),
            own_sides: [a < b, b < c, c < a],
            cells: effort.cells(self.level.surface, points),
        }
    }

    /// The corners of an inner source triangle speak for it, unless it is about as large as the
    /// level's there.
    #[inline]
    fn source_probe(&self, points: [u32; 3], effort: Effort) -> Option<Probe> {
        let homes = points.map(|point| self.homes[point as usize]);
        let cells = effort.cells(self.source.surface, points);
        if homes[0] == DROPPED || cells == 0 && (homes[0] == homes[1]) & (homes[1] == homes[2]) {
            return None;
        }
        let (corners, there) =
            (points.map(|point| self.source.at(point)), homes.map(|point| self.level.at(point)));
        let size = |[a, b, c]: [Vec3A; 3]| {
            a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a)
        };
        let is_large = size(corners) >= effort.density().large_share * size(there);
        (cells > 0 || is_large).then(|| self.whole_source_probe(points, cells))
    }

    fn whole_source_probe(&self, points: [u32; 3], cells: u32) -> Probe {
        Probe {
            corners: points.map(|point| self.source.at(point)),
            starts: self.level.starts_among(points.map(|point| self.homes[point as usize])),
            own_sides: [true; 3],
            cells,
        }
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
    fn density(self) -> &'static Density {
        if self == Self::Quick { &QUICK } else { &CLOSE }
    }

    pub(super) fn sampler<'a>(self, other: &'a Searchable, error: f32) -> Sampler<'a> {
        Sampler { other, density: self.density(), error }
    }

    /// See [`Probe::cells`]. Distance rises steeply into a hole, so a few samples could miss it.
    #[inline]
    fn cells(self, surface: &Surface, points: [u32; 3]) -> u32 {
        let flags = points.iter().fold(0, |flags, &point| flags | surface.point(point).tag);
        match self {
            Self::Thorough => THOROUGH_CELLS,
            _ if flags & Point::OPEN != 0 => self.density().border_cells,
            _ => 0,
        }
    }
}
