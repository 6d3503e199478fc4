//! The samples that the selection error is taken from, and what each knows of its surroundings.

use glam::{Vec3A, Vec4};

use super::mismatch::{MAX_CONTRAST, Mismatch};
use crate::mesh::{
    Draft, MAX_RING_LEN, NONE, Point, Source, Surface, area_normal,
    sampler::{self, AreaSample, Sequence},
};

/// A point on the source.
pub(super) struct Sample {
    pub position: Vec3A,
    /// A point of its triangle.
    corner: u32,
    /// Its triangle's unit normal.
    face_normal: Vec3A,
    pub channels: Vec<Vec4>,
    /// The relative contrast of each UV set.
    contrasts: Vec<f32>,
    /// Its index among the source's removable components, or [`NONE`].
    pub component: u32,
    /// The narrow and the long extent of the thing that it lies on, such as a twig.
    extents: [f32; 2],
}

/// `count` samples of the source, and its area. Each triangle counts with its largest area in any
/// pose, so that a prop which a morph target hides at rest is sampled too.
pub(super) fn samples_of(source: &Source, count: usize) -> (Vec<Sample>, f32) {
    let Source { surface, channels, coloring, components, .. } = source;
    let posed_area = |triangle: usize| {
        if channels.motion == 0 {
            return surface.area_of(&surface.triangles[triangle]);
        }
        let corners = surface.triangles[triangle].map(|point| surface.point(point).xyz());
        let posed = (0..channels.motion).map(|pose| {
            let moves = surface.vertices[triangle].map(|vertex| channels.of_vertex(vertex)[pose]);
            [0, 1, 2].map(|corner| corners[corner] + Vec3A::from_vec4(moves[corner]))
        });
        0.5 * posed.chain([corners]).map(|all| area_normal(all).length()).fold(0.0, f32::max)
    };
    let (found, area) =
        sampler::by_weight(surface.triangles.len(), posed_area, count, Sequence::Short);
    let sample = |at: &AreaSample| {
        let points = surface.triangles[at.triangle as usize];
        let corners @ [a, b, c] = points.map(|point| surface.point(point).xyz());
        let values: Vec<Vec4> =
            (0..channels.count()).map(|channel| channels.at_sample(surface, at, channel)).collect();
        let component = components.of_point.get(points[0] as usize).copied().unwrap_or(NONE);
        let growth = posed_area(at.triangle as usize) / surface.area_of(&points);
        let length = (components.list.get(component as usize))
            .map_or(f32::INFINITY, |component| component.size.sqrt());
        let turn = points.map(|point| bend_sine(surface, point)).into_iter().fold(1.0, f32::min);
        Sample {
            position: a + (b - a) * at.uv.x + (c - a) * at.uv.y,
            corner: points[0],
            face_normal: area_normal(corners).normalize_or_zero(),
            contrasts: (coloring.uv_sets.iter())
                .map(|set| set.relative_contrast(values[set.channel]))
                .collect(),
            channels: values,
            component,
            // What is small only at rest is not thin.
            extents: [(width_of(corners) / turn).min(length), length].map(|extent| extent * growth),
        }
    };
    (found.iter().map(sample).collect(), area as f32)
}

/// `count` points spread evenly over a level, and its area.
pub(super) fn points_on(level: &Draft, count: usize) -> (Vec<AreaSample>, f32) {
    let area_of = |triangle: usize| level.area_of(triangle as u32);
    let (found, area) = sampler::by_weight(level.triangles.len(), area_of, count, Sequence::Short);
    (found, area as f32)
}

pub(super) fn area_of(level: &Draft) -> f32 {
    let areas =
        (0..level.triangles.len() as u32).map(|triangle| f64::from(level.area_of(triangle)));
    areas.sum::<f64>() as f32
}

/// A triangle's height over its longest side.
pub(super) fn width_of(corners @ [a, b, c]: [Vec3A; 3]) -> f32 {
    let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
    area_normal(corners).length() / longest.sqrt()
}

/// The sine of the mean angle between a point's normal and its triangles'. A tube of `n` sides has
/// `sin(π / n)`, so a triangle's width over this is the tube's diameter. The surface ends at an
/// open point, which counts as a full turn.
fn bend_sine(surface: &Surface, point: u32) -> f32 {
    if surface.point(point).is(Point::OPEN) {
        return 1.0;
    }
    let normals = surface.adjacency.one_ring(point).iter().take(MAX_RING_LEN).map(|opposite| {
        area_normal([point, opposite.next, opposite.previous].map(|at| surface.point(at).xyz()))
    });
    let (sum, area) = normals
        .fold((Vec3A::ZERO, 0.0), |(sum, area), normal| (sum + normal, area + normal.length()));
    (1.0 - sum.length_squared() / (area * area)).max(0.0).sqrt()
}

impl Sample {
    /// Appends the sample to [`SelectionSearches::vectors`](crate::reducer::SelectionSearches). Of
    /// several UV sets, only the one in which a slide would show most helps to choose its match.
    pub fn append_vectors(&self, source: &Source, vectors: &mut Vec<[u32; 4]>) {
        let sets = source.coloring.uv_sets.iter().zip(&self.contrasts);
        let sets = sets.map(|(set, &contrast)| {
            (set.channel as u32, set.squared_slide(Vec4::ZERO, Vec4::X), contrast)
        });
        let (channel, weight, contrast) =
            sets.max_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2))).unwrap_or((NONE, 0.0, 0.0));
        let bits = |vector: Vec4| vector.to_array().map(f32::to_bits);
        let [x, y, z] = self.position.to_array().map(f32::to_bits);
        vectors.push([x, y, z, self.corner]);
        vectors.push(bits(self.face_normal.extend(contrast.min(MAX_CONTRAST))));
        vectors.push([channel, weight.to_bits(), 0, 0]);
        vectors.extend(self.channels.iter().copied().map(bits));
    }

    /// How the sample differs from a point of a level, in all but the colour of its textures.
    /// `offset` runs from that point to the sample, `face_normal` is its triangle's, of any length,
    /// and `value_of` gives its channels.
    pub fn mismatch(
        &self,
        source: &Source,
        offset: Vec3A,
        face_normal: Vec3A,
        value_of: impl Fn(usize) -> Vec4,
    ) -> Mismatch {
        let channels = &source.channels;
        let change = |channel: usize| self.channels[channel] - value_of(channel);
        let posed = (0..channels.motion).map(|pose| offset + Vec3A::from_vec4(change(pose)));
        let mut mismatch = Mismatch {
            squared_distance: posed
                .map(Vec3A::length_squared)
                .fold(offset.length_squared(), f32::max),
            shading: channels.face_normal_weight
                * self.face_normal.distance_squared(face_normal.normalize_or_zero()),
            extents: self.extents,
            ..Mismatch::NONE
        };
        for channel in channels.motion..channels.count() {
            let weight = channels.shading_weight(channel);
            if weight > 0.0 {
                mismatch.shading += weight * change(channel).length_squared();
            }
        }
        // Of several UV sets, the one whose slide shows most counts.
        for (set, &contrast) in source.coloring.uv_sets.iter().zip(&self.contrasts) {
            let slide = set.squared_slide(self.channels[set.channel], value_of(set.channel));
            if slide * contrast >= mismatch.slide * mismatch.contrast {
                (mismatch.slide, mismatch.contrast) = (slide, contrast);
            }
        }
        mismatch
    }
}
