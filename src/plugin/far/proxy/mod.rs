//! A model's *proxy*: its parts merged into one mesh for each material, without the faces that cannot be
//! seen from outside. Each of those meshes then gets an ordinary chain.

mod merge;

use std::sync::Arc;

use bevy::{
    asset::{RenderAssetUsages, VisitAssetDependencies},
    mesh::PrimitiveTopology,
    platform::collections::HashMap,
    prelude::*,
};

use self::merge::{MergedPart, Merger};
use super::{
    kinds::{DrawFlags, StandInContext},
    plan::{PlannedPart, Progress},
};
use crate::plugin::{
    AutoLod, AutoLodState, LodChain, LodStatus, bounds::BoxSphere, convert::size_of_mesh,
    jobs::Background, level_children::stand_in,
};

/// A proxy must have at least this many parts for each of its meshes. With fewer it saves too few draws
/// for its memory. Chosen by hand.
const MIN_PARTS_PER_MESH: usize = 3;
/// A model with more triangles than this at the switch gets no proxy, since merging would hold too
/// much memory. Its parts are then too fine to simplify alone, or very many.
const MAX_TRIANGLES: usize = 2 << 20;

/// One mesh of a proxy.
pub(super) struct ProxyMesh {
    mesh: Handle<Mesh>,
    pub chain: Handle<LodChain>,
    material: Handle<StandardMaterial>,
}

impl ProxyMesh {
    /// A child that draws it. Its state makes `select` choose its level, as for any mesh.
    pub fn bundle(&self, flags: &DrawFlags) -> impl Bundle {
        let state = AutoLodState::new(self.chain.clone(), self.mesh.clone(), flags.scenery);
        (stand_in(self.mesh.clone()), MeshMaterial3d(self.material.clone()), state)
    }

    /// An entity that needs the same pipelines, and covers no pixel.
    pub fn invisible_bundle(&self, chains: &Assets<LodChain>) -> impl Bundle {
        let coarsest = chains.get(&self.chain).and_then(|chain| chain.levels.last());
        let mesh = coarsest.map_or(&self.mesh, |level| &level.mesh).clone();
        let point = Transform::from_scale(Vec3::ZERO);
        (stand_in(mesh), MeshMaterial3d(self.material.clone()), point, GlobalTransform::from(point))
    }
}

/// Whether a part can join a proxy. Blended parts are sorted one by one, so they cannot.
pub(super) fn can_merge(part: &PlannedPart, context: &StandInContext) -> bool {
    let is_solid = |material: &StandardMaterial| {
        matches!(
            material.alpha_mode,
            AlphaMode::Opaque | AlphaMode::Mask(_) | AlphaMode::AlphaToCoverage
        ) && material.specular_transmission == 0.0
    };
    let has_data = |mesh: &Mesh| {
        mesh.primitive_topology() == PrimitiveTopology::TriangleList
            && merge::layout_of(mesh, true).is_some()
    };
    context.materials.get(part.material).is_some_and(is_solid)
        && context.meshes.get(&part.mesh).is_some_and(has_data)
}

/// The parts that become one mesh.
struct Group {
    /// The material of the first.
    material: AssetId<StandardMaterial>,
    /// Whether their base colours differ, and so move into the vertices.
    has_colors: bool,
}

pub(super) struct ProxyJob {
    groups: Vec<Group>,
    /// The tag of the proxy's chains.
    tag: AutoLod,
    phase: Phase,
}

enum Phase {
    /// Each part's mesh, material, transform and group.
    Unstarted(Vec<(Handle<Mesh>, AssetId<StandardMaterial>, bevy::math::Affine3A, usize)>),
    Merging(Background<Vec<Mesh>>),
    Simplifying(Vec<ProxyMesh>),
}

impl ProxyJob {
    /// `parts` must be those that [`can_merge`]. An error says why they gain nothing.
    pub fn new(parts: &[&PlannedPart], context: &StandInContext) -> Result<Self, &'static str> {
        if parts.len() < MIN_PARTS_PER_MESH {
            return Err("it has too few parts");
        } else if parts.iter().map(|part| part.triangles).sum::<usize>() > MAX_TRIANGLES {
            return Err("it has too many triangles");
        }
        let (mut groups, mut by_key, mut texts) =
            (Vec::<Group>::new(), HashMap::new(), HashMap::new());
        let mut members = Vec::new();
        for part in parts {
            let (material, mesh) =
                (context.materials.get(part.material), context.meshes.get(&part.mesh));
            let (material, mesh) = material.zip(mesh).ok_or("an asset is missing")?;
            // `StandardMaterial` has no `PartialEq`, and its fields depend on Bevy's features.
            let uncolored = || {
                format!("{:?}", StandardMaterial { base_color: Color::WHITE, ..material.clone() })
            };
            let text: &Arc<str> = texts.entry(part.material).or_insert_with(|| uncolored().into());
            let group_key = (text.clone(), merge::layout_of(mesh, is_textured(material)));
            let group = *by_key.entry(group_key).or_insert_with(|| {
                groups.push(Group { material: part.material, has_colors: false });
                groups.len() - 1
            });
            let first = context.materials.get(groups[group].material);
            groups[group].has_colors |=
                first.is_some_and(|first| first.base_color != material.base_color);
            members.push((part.mesh.clone(), part.material, part.transform, group));
        }
        if parts.len() < MIN_PARTS_PER_MESH * groups.len() {
            return Err("its parts have too many materials");
        }
        let backend = context.jobs.entries.get(&parts[0].chain).map(|entry| entry.recipe.backend());
        let tag = AutoLod::default().with_backend(backend.unwrap_or_default()).with_patches(false);
        Ok(Self { groups, tag, phase: Phase::Unstarted(members) })
    }

    pub fn step(
        &mut self,
        bounds: BoxSphere,
        context: &mut StandInContext,
    ) -> Progress<Vec<ProxyMesh>> {
        match &mut self.phase {
            Phase::Unstarted(_) => {
                if let Some(merging) = self.start(bounds, context) {
                    self.phase = Phase::Merging(merging);
                }
            }
            Phase::Merging(merging) => match merging.poll() {
                Some(Ok(meshes)) => {
                    self.phase = Phase::Simplifying(self.pieces_of(meshes, context))
                }
                Some(Err(reason)) => return Progress::Refused(reason),
                None => {}
            },
            Phase::Simplifying(pieces) => {
                let mut statuses = pieces.iter().map(|piece| context.jobs.status(&piece.chain));
                if pieces.is_empty()
                    || statuses.clone().any(|own| matches!(own, Some(LodStatus::Failed(_))))
                {
                    return Progress::Refused("its merged mesh got no levels");
                } else if statuses.all(|status| status == Some(LodStatus::Ready)) {
                    return Progress::Done(std::mem::take(pieces));
                }
            }
        }
        Progress::Working
    }

    /// Copies the meshes for a worker, once the budgets allow.
    fn start(
        &self,
        bounds: BoxSphere,
        context: &mut StandInContext,
    ) -> Option<Background<Vec<Mesh>>> {
        let Phase::Unstarted(members) = &self.phase else { return None };
        let StandInContext { meshes, materials, jobs, budget, settings, .. } = context;
        let bytes: usize =
            members.iter().filter_map(|(mesh, ..)| meshes.get(mesh)).map(size_of_mesh).sum();
        let has_room =
            jobs.workers.jobs() == 0 || jobs.workers.bytes() + 3 * bytes <= settings.job_memory;
        (has_room && budget.try_spend(bytes)).then_some(())?;
        let mut copies = HashMap::new();
        let parts = members.iter().filter_map(|&(ref mesh, material, transform, group)| {
            let (source, material) = meshes.get(mesh).zip(materials.get(material))?;
            Some(MergedPart {
                mesh: copies.entry(mesh.id()).or_insert_with(|| Arc::new(source.clone())).clone(),
                transform,
                group,
                color: self.groups[group]
                    .has_colors
                    .then(|| material.base_color.to_linear().to_vec4()),
                is_textured: is_textured(material),
                is_opaque: material.alpha_mode == AlphaMode::Opaque,
                cull_mode: material.cull_mode,
            })
        });
        let mut merger = Merger::new(parts.collect(), self.groups.len(), bounds);
        Some(jobs.workers.run(3 * bytes, move || merger.step()))
    }

    fn pieces_of(&self, meshes: Vec<Mesh>, context: &mut StandInContext) -> Vec<ProxyMesh> {
        let visible =
            meshes.into_iter().zip(&self.groups).filter(|(mesh, _)| mesh.count_vertices() > 0);
        let pieces = visible.filter_map(|(mut mesh, group)| {
            let material = match group.has_colors {
                true => {
                    let white = StandardMaterial {
                        base_color: Color::WHITE,
                        ..context.materials.get(group.material)?.clone()
                    };
                    context.materials.add(white)
                }
                false => context
                    .materials
                    .get_strong_handle(group.material)
                    .unwrap_or_else(|| uuid_handle(group.material)),
            };
            (mesh.asset_usage, mesh.enable_raytracing) = (RenderAssetUsages::default(), false);
            let mesh = context.meshes.add(mesh);
            Some(ProxyMesh { chain: context.jobs.request(&mesh, &self.tag), mesh, material })
        });
        pieces.collect()
    }
}

/// The handle of an asset that has no strong one, since it goes by a UUID.
fn uuid_handle(id: AssetId<StandardMaterial>) -> Handle<StandardMaterial> {
    if let AssetId::Uuid { uuid } = id { uuid.into() } else { default() }
}

fn is_textured(material: &StandardMaterial) -> bool {
    let mut has_any = false;
    material.visit_dependencies(&mut |_| has_any = true);
    has_any
}
