//! Gets an impostor its atlas: from memory, from disk, or from a bake on the GPU, whose rows a worker
//! assembles.

use std::sync::Arc;

use bevy::{
    asset::{RenderAssetUsages, VisitAssetDependencies},
    math::Affine3A,
    prelude::*,
};

use super::{
    Impostor,
    atlas::Atlas,
    bake::{Bake, BakedPart, Baker, Row},
    cache::Lease,
    material::ImpostorMaterial,
};
use crate::plugin::{
    bounds::{AffineBits, BoxSphere},
    cache::{ContentKey, Origin, Store},
    compat::compression_of,
    far::{
        kinds::StandInContext,
        plan::{PlannedPart, Progress},
    },
    jobs::{Background, Polled},
};

/// The bytes of an image that go into an atlas's key, evenly spread. Hashing all would stall a frame, and
/// a change that misses every one of these does not show at 96 texels.
const HASHED_IMAGE_BYTES: usize = 1 << 16;
/// An estimate of a job's memory in atlases: its own, the images, and rows on their way.
const ATLASES_PER_JOB: usize = 3;

pub(in crate::plugin::far) struct AtlasJob {
    parts: Vec<BakedPart>,
    bounds: BoxSphere,
    reflectance: f32,
    /// `None` if some input cannot be hashed, so that the caches are not used.
    key: Option<ContentKey>,
    sources: Vec<AssetId<Mesh>>,
    /// Whether it waits for room among the atlases.
    pub is_over_budget: bool,
    running: Option<(Background<Finished>, Arc<Lease>)>,
}

type Finished = (Arc<Atlas>, [Image; 3], Origin);

impl AtlasJob {
    /// `bounds` must contain the parts.
    pub fn new(
        parts: &[&PlannedPart],
        bounds: BoxSphere,
        context: &StandInContext,
    ) -> Result<Self, &'static str> {
        let to_sphere = Affine3A::from_scale(Vec3::splat(bounds.radius().recip()))
            * Affine3A::from_translation((-bounds.centre()).into());
        if !to_sphere.is_finite() {
            return Err("it has no size");
        }
        let (mut baked, mut sources, mut contents, mut reflectances) =
            (Vec::new(), Vec::new(), Vec::new(), Vec2::ZERO);
        let mut of_material = bevy::platform::collections::HashMap::new();
        for part in parts {
            let (material, chain) =
                (context.materials.get(part.material), context.chains.get(part.chain));
            let (material, chain) = material.zip(chain).ok_or("an asset is missing")?;
            let compression =
                context.meshes.get(&part.mesh).map(compression_of).unwrap_or_default();
            baked.push(BakedPart::new(part, material, to_sphere * part.transform, compression));
            sources.push(chain.levels[0].mesh.id());
            reflectances += Vec2::new(material.reflectance, 1.0) * part.triangles as f32;
            let material =
                *of_material.entry(part.material).or_insert_with(|| content_of(material, context));
            let place = (AffineBits::from(to_sphere * part.transform), part.triangles);
            contents.push(
                chain.content.zip(material).map(|content| ContentKey::of_value((content, place))),
            );
        }
        let method =
            (include_str!("bake.wgsl"), include_str!("views.wgsl"), Atlas::GRID, Atlas::SIDE);
        contents.push(Some(ContentKey::of_value(method)));
        let key = contents.into_iter().collect::<Option<Vec<_>>>().map(ContentKey::of_set);
        let reflectance = reflectances.x / reflectances.y;
        Ok(Self {
            parts: baked,
            bounds,
            reflectance,
            key,
            sources,
            is_over_budget: false,
            running: None,
        })
    }

    pub fn step(&mut self, context: &mut StandInContext) -> Progress<Impostor> {
        let StandInContext { jobs, atlases, settings, budget, meshes, renderer, .. } = context;
        let (Some(assets), Some(images)) = (&mut context.impostors, &mut context.images) else {
            return Progress::Refused("the renderer cannot bake impostors");
        };
        if renderer.gpu().is_none() {
            return Progress::Refused("the renderer has stopped");
        }
        let Some((running, lease)) = &mut self.running else {
            let lease = atlases.lease(settings.impostor_memory);
            self.is_over_budget = lease.is_none();
            let bytes = ATLASES_PER_JOB * Atlas::BYTES;
            let has_room =
                jobs.workers.jobs() == 0 || jobs.workers.bytes() + bytes <= settings.job_memory;
            if let Some(lease) = lease.filter(|_| has_room) {
                let mut assembly = Assembly {
                    state: self
                        .key
                        .and_then(|key| atlases.get(&key))
                        .map_or(State::Unstarted, State::InMemory),
                    parts: std::mem::take(&mut self.parts),
                    disk: self.key.map(|key| (jobs.store.clone(), key)),
                    baker: assets.baker.clone(),
                };
                self.running = Some((jobs.workers.run(bytes, move || assembly.step()), lease));
            }
            return Progress::Working;
        };
        let (atlas, textures, origin) =
            match budget.has_room_for(Atlas::BYTES).then(|| running.poll()).flatten() {
                None => return Progress::Working,
                Some(Err(reason)) => return Progress::Refused(reason),
                Some(Ok(finished)) => finished,
            };
        budget.try_spend(Atlas::BYTES);
        jobs.cache_counts.count_atlas(origin);
        self.key
            .into_iter()
            .for_each(|key| atlases.insert(key, std::mem::take(&mut self.sources), atlas.clone()));

        let quad = atlases.quad.upgrade().map_or_else(|| meshes.add(quad()), Handle::Strong);
        if let Handle::Strong(strong) = &quad {
            atlases.quad = Arc::downgrade(strong);
        }
        let [color, shape, surface] = textures.map(|image| images.add(image));
        let watch = assets.baker.watch([color.id(), shape.id(), surface.id()]);
        let model = (self.bounds.half_size() / self.bounds.radius()).extend(self.reflectance);
        Progress::Done(Impostor {
            quad,
            material: assets.materials.add(ImpostorMaterial {
                model,
                tint: LinearRgba::NONE,
                color,
                shape,
                surface,
            }),
            transform: Transform::from_translation(self.bounds.centre().into())
                .with_scale(Vec3::splat(self.bounds.radius())),
            images: watch,
            _atlas: lease.clone(),
        })
    }
}

/// A square from -1 to 1. The vertex shader turns it to the eye.
fn quad() -> Mesh {
    let mut mesh = Mesh::from(Rectangle::new(2.0, 2.0))
        .with_removed_attribute(Mesh::ATTRIBUTE_NORMAL)
        .with_removed_attribute(Mesh::ATTRIBUTE_UV_0);
    (mesh.asset_usage, mesh.enable_raytracing) = (RenderAssetUsages::default(), false);
    mesh
}

/// A hash of all that a bake reads of a material. `None` if an image's texels are not in main memory.
fn content_of(material: &StandardMaterial, context: &StandInContext) -> Option<ContentKey> {
    let mut ids = Vec::new();
    material.visit_dependencies(&mut |id| ids.push(id.try_typed::<Image>().ok()));
    let images = ids.into_iter().map(|id| {
        let image = context.images.as_ref()?.get(id?)?;
        let data = image
            .data
            .as_ref()
            .filter(|_| image.asset_usage.contains(RenderAssetUsages::MAIN_WORLD))?;
        // An odd step meets every channel.
        let samples: Vec<u8> =
            data.iter().step_by((data.len() / HASHED_IMAGE_BYTES) | 1).copied().collect();
        Some((format!("{:?} {:?}", image.texture_descriptor, image.sampler), samples))
    });
    Some(ContentKey::of_value((
        BakedPart::settings_of(material),
        images.collect::<Option<Vec<_>>>()?,
    )))
}

/// What a worker does for a job.
struct Assembly {
    state: State,
    parts: Vec<BakedPart>,
    disk: Option<(Arc<Store>, ContentKey)>,
    baker: Baker,
}

enum State {
    Unstarted,
    InMemory(Arc<Atlas>),
    /// With the number of rows that the atlas has.
    Baking(Arc<Bake>, Atlas, usize),
}

impl Assembly {
    fn step(&mut self) -> Polled<Finished> {
        let finished =
            |atlas: Arc<Atlas>, origin| Polled::Done(Ok((atlas.clone(), atlas.images(), origin)));
        match std::mem::replace(&mut self.state, State::Unstarted) {
            State::InMemory(atlas) => return finished(atlas, Origin::Memory),
            State::Unstarted => {
                if let Some(atlas) = self
                    .disk
                    .as_ref()
                    .and_then(|(store, key)| store.read_file(key, Atlas::from_bytes))
                {
                    return finished(atlas.into(), Origin::Disk);
                }
                self.state = State::Baking(
                    self.baker.order(std::mem::take(&mut self.parts)),
                    Atlas::empty(),
                    0,
                );
            }
            State::Baking(_, atlas, Atlas::GRID) => {
                self.disk
                    .iter()
                    .for_each(|(store, key)| store.write_file(key, || atlas.to_bytes()));
                return finished(atlas.into(), Origin::Made);
            }
            State::Baking(bake, mut atlas, rows) => match bake.take_row() {
                Some(Ok(Row { index, textures })) => {
                    textures
                        .into_iter()
                        .enumerate()
                        .for_each(|(texture, texels)| atlas.set_row(texture, index, texels));
                    self.state = State::Baking(bake, atlas, rows + 1);
                }
                Some(Err(reason)) => return Polled::Done(Err(reason)),
                None => {
                    self.state = State::Baking(bake, atlas, rows);
                    return Polled::NextFrame;
                }
            },
        }
        Polled::Working
    }
}
