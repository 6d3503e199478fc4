//! Fuses the parts of an assembly, such as a brick wall, in the levels that cannot afford them all.
//!
//! Edge collapse reduces each part alone, until it is flat or gone. The rival level here is a
//! [shrink wrap](shrink_wrap) of the source, reduced by edge collapse on the CPU. It replaces the
//! other only if it looks clearly more like the source, and is about as near to it. A mesh
//! with a see-through material is never fused. In case an unknown material is one, faces inside the
//! wrap count in that distance.

use std::{borrow::Cow, collections::HashMap};

use glam::Vec3A;

use super::{
    Level, Simplifier,
    assemble::{Assembled, LevelAssembler},
    backend,
};
use crate::{
    Role,
    mesh::{Draft, NONE, Point, Source, Surface, area_normal, classify},
    parallel::tabulate,
    reducer::{Correspondence, MappedSurface, Pace, Reduced, Request, Stop},
    spatial::{
        Bvh, IndexedSource, SurfaceMatch, SurfacePoint, Unlikeness, WarmStartQuery, shrink_wrap,
    },
    stages::stage,
};

/// A source is an assembly if its *complexity* is at least this: the number of its connected
/// components, handles and pairs of holes. Chosen by hand. Fewer spend time on wraps that lose, and
/// more leave small assemblies to fall apart.
const MIN_COMPLEXITY: usize = 8;
/// A wrap is tried once a level has fewer triangles than this for each unit of complexity: too few
/// for a box. Chosen on synthetic walls and the game models of the corpus, where no wrap wins
/// against a level with over 7 for each. More spend time on wraps that lose, and fewer miss some
/// that win.
const TRIANGLES_PER_COMPLEXITY: usize = 8;
/// A voxel's side over the error that is to be beaten. Chosen on synthetic walls, fences and piles.
/// Less leaves gaps open and takes longer, and more bridges gaps that show.
const CELL_PER_ERROR: f32 = 0.7;
/// The fewest and the most voxels along the source's diagonal. Chosen by hand. Fewer lose the
/// shape, and the time grows with the square of the number.
const RESOLUTIONS: [f32; 2] = [16.0, 96.0];
/// A wrap's error may be this many times the other level's, since much of it lies in faces that do
/// not show. Chosen on synthetic walls, fences and piles. Less keeps levels of flattened parts, and
/// more delays the switch to the level.
const MAX_ERROR_RATIO: f32 = 1.5;
/// A wrap's [shading error](crate::spatial::Unlikeness::shading) must be under this fraction of the
/// other level's, since its textures are cruder. Chosen on the game models of the corpus. Less
/// keeps levels that have fallen apart, and more smears textures for little gain.
const MAX_SHADING_RATIO: f32 = 0.7;
/// In an assembly of mostly separate parts, no wrap is tried until the collapsed level's shading
/// error is over this, without leniency: the parts have then visibly fallen apart. On synthetic
/// walls and the game models of the corpus, no wrap wins under 0.18. Less spends time on wraps that
/// lose.
const MIN_COLLAPSED_SHADING: f32 = 0.15;
/// A wrap is shaded smoothly across edges whose faces' normals have a cosine above this: 45°.
const SMOOTH_COSINE: f32 = 0.7;

/// Decides in which of a job's levels a wrap is worth trying.
pub(super) struct Fuser {
    indexed: IndexedSource,
    /// No wrap is tried for a level with more triangles.
    max_triangles: usize,
    /// [`MIN_COLLAPSED_SHADING`], or zero for a mesh of mostly handles, which close without
    /// showing.
    min_shading: f32,
    /// A coarser wrap will do no better than the last one.
    last: WrapErrors,
}

#[derive(Clone, Copy, Default)]
struct WrapErrors {
    visible: f32,
    shading: f32,
}

impl Fuser {
    pub fn new(indexed: &IndexedSource) -> Self {
        let source = &indexed.source;
        let has = |flag| source.surface.points.iter().filter(move |point| point.is(flag));
        // By Euler's formula, `2 × parts - χ = 2 × handles + holes`.
        let doubled_edges = 3 * source.surface.triangles.len() + has(Point::BORDER).count();
        let euler = (source.surface.points.len() + source.surface.triangles.len()) as isize
            - (doubled_edges / 2) as isize;
        let parts = source.components.count;
        // That counts edges rightly only on a manifold.
        let handles = if source.is_manifold { (2 * parts as isize - euler).max(0) / 2 } else { 0 };
        let complexity = parts + handles as usize;
        // A wrap would tear in motion, knows no locks, and would make a solid of masked leaves or
        // empty a glass case.
        let may_fuse = complexity >= MIN_COMPLEXITY
            && source.channels.motion == 0
            && has(Point::LOCKED).next().is_none()
            && !source.components.is_foliage
            && !source.coloring.is_see_through;
        Self {
            indexed: indexed.clone(),
            max_triangles: if may_fuse { TRIANGLES_PER_COMPLEXITY * complexity } else { 0 },
            min_shading: if parts > handles as usize { MIN_COLLAPSED_SHADING } else { 0.0 },
            last: WrapErrors::default(),
        }
    }

    /// Whether the level for `request` could give way to a wrap.
    pub fn may_fuse(&self, request: &Request) -> bool {
        !request.keeps_topology
            && matches!(request.stop, Stop::Triangles(count) if count <= self.max_triangles)
    }

    /// `collapsed`, which edge collapse has made for `request`, or a wrap if that is better.
    pub fn better_of(
        &mut self,
        collapsed: Assembled,
        request: &Request,
        assembler: &LevelAssembler,
    ) -> Assembled {
        let Level { method, backend, passes, .. } = collapsed.level;
        let (error, visible_error) = (collapsed.estimated_error, collapsed.estimated_visible_error);
        let Source { diagonal, space, .. } = *self.indexed.source;
        let [largest, smallest] = RESOLUTIONS.map(|cells| diagonal / cells);
        let wins = |WrapErrors { visible, shading }| {
            visible < MAX_ERROR_RATIO * visible_error
                && shading < MAX_SHADING_RATIO * collapsed.unlikeness(&self.indexed).shading
        };
        let has_fallen_apart =
            |looks: Unlikeness| looks.shading >= self.min_shading * looks.leniency;
        let is_worth_trying = self.may_fuse(request)
            && (0.5 * smallest..f32::MAX).contains(&visible_error)
            && has_fallen_apart(collapsed.unlikeness(&self.indexed))
            && wins(self.last);
        if !is_worth_trying {
            return collapsed;
        }
        // Wraps are few and small.
        let request = &Request { pace: Pace::Careful, ..*request };
        let cell = (CELL_PER_ERROR * error).max(smallest).min(largest) * space.scale;
        let Some(wrap) = stage("fuse", || reduced_wrap(&self.indexed, cell, request)) else {
            return collapsed;
        };
        let mut measurement = request.measurement;
        measurement.iter_mut().for_each(|measurement| measurement.floor = 0.0);
        let reduced = Reduced {
            draft: with_attributes(&self.indexed, &wrap),
            triangles: wrap.triangles.len(),
            correspondence: Correspondence::OnHost(mapped(&self.indexed, wrap, cell)),
            passes,
            vertex_groups: None,
            removals: Vec::new(),
        };
        let mut wrapped =
            assembler.assemble(reduced, &Request { measurement, ..*request }, method, backend);
        wrapped.reducer_error = collapsed.reducer_error;
        self.last = WrapErrors {
            visible: wrapped.estimated_visible_error,
            shading: wrapped.unlikeness(&self.indexed).shading,
        };
        if wrapped.level.reached_target && wins(self.last) { wrapped } else { collapsed }
    }
}

/// The source's wrap, reduced as `request` asks, in the source's working units.
fn reduced_wrap(indexed: &IndexedSource, cell: f32, request: &Request) -> Option<Surface> {
    let wrap = IndexedSource::of_mesh(&shrink_wrap(&indexed.query().bvh_query(), cell)).ok()?;
    let settings = Simplifier::default();
    let mut reducer = backend::on_cpu(&settings, settings.method, &wrap);
    let draft = backend::run_to_end(&mut *reducer, request, |reduced| reduced.draft).ok()?;
    let unscaled = |point: &Point| Point::new(wrap.source.space.to_model(point.position).into(), 0);
    let points = draft.points.iter().map(unscaled).collect();
    let mut surface = Surface { points, triangles: draft.triangles, ..Surface::default() };
    surface.rebuild_adjacency();
    classify(&mut surface);
    Some(surface)
}

/// The wrap with the maps that measuring starts from. A point within `cell` is near enough.
fn mapped(indexed: &IndexedSource, wrap: Surface, cell: f32) -> MappedSurface<'static> {
    let near_points = |from: &Surface, to: WarmStartQuery| {
        tabulate(from.points.len(), |point| {
            let found = to.bvh_query().closest_point(from.point(point).xyz(), cell * cell).point;
            to.surface.triangles[found.triangle as usize][found.barycentrics.max_position()]
        })
    };
    let bvh = Bvh::build(&wrap.triangles, [&wrap.points]);
    let source_to_level = near_points(&indexed.source.surface, WarmStartQuery::new(&wrap, &bvh));
    let level_to_source = near_points(&wrap, indexed.query());
    MappedSurface {
        surface: Cow::Owned(wrap),
        source_to_level: source_to_level.into(),
        level_to_source: level_to_source.into(),
        is_simplicial: false,
    }
}

/// Gives the wrap its own normals, and the source's other attributes. Each triangle takes three
/// vertices of the one chart that lies at its centre, so that its UVs stay in one island.
fn with_attributes(indexed: &IndexedSource, wrap: &Surface) -> Draft {
    let source = &*indexed.source;
    let mut draft = Draft { channel_count: source.channels.count(), ..Draft::default() };
    let normal_channel = source.roles().find(|&(_, role)| role == Role::Normal);
    let mut known = HashMap::new();
    for &points in &wrap.triangles {
        let corners = points.map(|point| wrap.point(point).xyz());
        let start = source.surface.has_attributes().then(|| vertex_at_centre(indexed, corners));
        let vertex_of = |point: u32| {
            let position = wrap.point(point).xyz();
            let vertex = start.map_or(0, |start| indexed.walker().walk().descend(position, start));
            let normal = normal_channel.map(|_| smooth_normal(wrap, point, area_normal(corners)));
            let key = (point, vertex, normal.map(|normal| normal.to_array().map(f32::to_bits)));
            *known.entry(key).or_insert_with(|| {
                let first = draft.channels.len();
                draft.channels.extend(source.channels.of_vertex(vertex));
                if let Some(((channel, _), normal)) = normal_channel.zip(normal) {
                    draft.channels[first + channel] = normal.extend(0.0);
                }
                draft.source_vertices.push(vertex);
                draft.points.push(Point::new(position, NONE));
                draft.points.len() as u32 - 1
            })
        };
        let vertices = points.map(vertex_of);
        draft.triangles.push(vertices);
    }
    draft
}

/// A vertex of the source's triangle that is near this one's centre and faces the same way.
fn vertex_at_centre(indexed: &IndexedSource, corners: [Vec3A; 3]) -> u32 {
    let (query, normal) = (indexed.query(), area_normal(corners));
    let query = query.bvh_query();
    // Facing away costs about as much as being half the triangle's width away.
    let cost = |point: &SurfacePoint, offset: Vec3A| {
        let facing = area_normal(query.corners(point.triangle)).normalize_or_zero();
        offset.length_squared() + 0.1 * (normal.length() - normal.dot(facing)).max(0.0)
    };
    let centre = corners.into_iter().sum::<Vec3A>() / 3.0;
    let found = query.best_match(centre, SurfaceMatch::NONE, 0.0, cost).point;
    indexed.source.surface.vertices[found.triangle as usize][found.barycentrics.max_position()]
}

/// The unit mean of the normals around `point` that are within the crease angle of `face`.
fn smooth_normal(wrap: &Surface, point: u32, face: Vec3A) -> Vec3A {
    let normals = wrap.adjacency.one_ring(point).iter().map(|opposite| {
        area_normal([point, opposite.next, opposite.previous].map(|at| wrap.point(at).xyz()))
    });
    let is_smooth =
        |normal: &Vec3A| normal.dot(face) >= SMOOTH_COSINE * normal.length() * face.length();
    normals.filter(is_smooth).sum::<Vec3A>().normalize_or(Vec3A::Y)
}
