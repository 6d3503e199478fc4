//! Decides which stand-ins a kind of model gets, and takes each through its states.

use std::sync::{Arc, Weak};

use bevy::{
    asset::{UntypedAssetId, VisitAssetDependencies},
    camera::visibility::NoFrustumCulling,
    math::Affine3A,
    prelude::*,
};

use super::{
    impostor::{self, AtlasJob, Impostor, ImpostorAssets},
    kinds::{DrawFlags, KindKey, StandInContext},
    proxy::{self, ProxyJob, ProxyMesh},
};
use crate::plugin::{
    LodChain, LodLevel, LodStatus,
    bounds::BoxSphere,
    convert::{is_animated, positions_of},
    jobs::ChainId,
    renderer::Renderer,
};

/// A proxy shows once its model's bounding sphere spans fewer pixels than this. Chosen by hand. With
/// more, finding the hidden faces takes longer, and with fewer, more models are drawn part by part.
pub(super) const PROXY_PIXELS: f32 = 256.0;
/// A stand-in is made from the levels that would show if the model spanned this many pixels.
const INPUT_PIXELS: f32 = 4.0 * PROXY_PIXELS;

/// Why there is no plan yet.
pub(super) enum Wait {
    /// For a part's chain. That counts as pending by itself, unless its trigger has yet to fire.
    Chains,
    /// For a material or an image to load.
    Assets,
}

/// One part, as a stand-in is made from it.
pub(super) struct PlannedPart {
    pub chain: ChainId,
    /// One of its levels.
    pub mesh: Handle<Mesh>,
    pub triangles: usize,
    pub material: AssetId<StandardMaterial>,
    /// From its space to the root's.
    pub transform: Affine3A,
}

/// Which stand-ins replace a part.
#[derive(Clone, Copy)]
pub(super) struct Role {
    pub is_in_proxy: bool,
    /// Why the impostor leaves it out, if it does.
    refusal: Option<&'static str>,
}

impl Role {
    pub fn is_in_impostor(self) -> bool {
        self.refusal.is_none()
    }
}

pub(super) struct Plan {
    /// A sphere around the parts that a stand-in could replace, in the root's space.
    pub bounds: BoxSphere,
    /// See [`Impostor::min_pixel_size`].
    pub impostor_pixel_size: f32,
    /// One for each part of the key.
    pub roles: Vec<Role>,
    /// The chains, materials and images whose change would outdate the stand-ins.
    pub inputs: Vec<UntypedAssetId>,
    proxy: State<ProxyJob, Vec<ProxyMesh>>,
    impostor: State<AtlasJob, Impostor>,
}

enum State<Job, Done> {
    /// There is none, for this reason.
    Refused(
        #[cfg_attr(not(feature = "egui"), expect(dead_code, reason = "the inspector reads it"))]
        &'static str,
    ),
    Making(Job),
    /// It is drawn invisibly from this frame on, until its pipelines are compiled. Otherwise a model
    /// would vanish for as long. The entities that do so live as long as the `Arc`.
    WarmingUp(Done, u64, Arc<()>),
    Ready(Done),
}

/// What a step of a stand-in's job has brought.
pub(super) enum Progress<Done> {
    Working,
    Done(Done),
    Refused(&'static str),
}

/// The level that shows where a pixel is this large, in the mesh's units.
fn level_for(chain: &LodChain, pixel_size: f32) -> &LodLevel {
    let levels = chain.levels();
    levels.iter().rfind(|level| level.selection_error <= pixel_size).unwrap_or(&levels[0])
}

impl Plan {
    pub fn new(key: &KindKey, context: &StandInContext) -> Result<Self, Wait> {
        let StandInContext { jobs, chains, meshes, materials, server, .. } = context;
        let mut inputs = Vec::new();
        for part in key.parts.iter() {
            match jobs.status(part.chain) {
                Some(LodStatus::Ready | LodStatus::Failed(_)) => {}

                _ => return Err(Wait::Chains),
            }
            inputs.push(part.chain.untyped());
            inputs.extend(part.material.map(AssetId::untyped));
            let material = part.material.and_then(|id| materials.get(id));
            material.inspect(|own| own.visit_dependencies(&mut |image| inputs.push(image)));
        }
        inputs.sort_unstable();
        inputs.dedup();
        if inputs.iter().any(|&input| server.load_state(input).is_loading()) {
            return Err(Wait::Assets);
        }

        let usable = key.parts.iter().map(|part| {
            let chain = chains.get(part.chain).ok_or("it has no levels")?;
            let material = part.material.filter(|&id| materials.contains(id));
            let material = material.ok_or("its material is no StandardMaterial")?;
            let is_rigid = !meshes.get(&chain.levels[0].mesh).is_none_or(is_animated);
            is_rigid.then_some((part, chain, material)).ok_or("it has a skin or morph targets")
        });
        let usable: Vec<Result<_, &'static str>> = usable.collect();
        let volumes = usable
            .iter()
            .flatten()
            .map(|(part, chain, _)| chain.bounds.whole.transformed(&part.transform.into()));
        let loose = BoxSphere::around(&volumes.collect::<Vec<_>>()).unwrap_or_default();
        let mut used =
            usable.iter().flatten().filter_map(|&(.., material)| materials.get(material));
        let impostor_pixel_size =
            Impostor::min_pixel_size(used.all(|own| own.alpha_mode == AlphaMode::Opaque));
        // Each part, and the triangles that it would show at the switch to an impostor.
        let parts = usable.into_iter().map(|usable| {
            let (part, chain, material) = usable?;
            let transform = Affine3A::from(part.transform);
            let radius = loose.radius() / chain.bounds.whole.transformed(&transform).scale();
            let LodLevel { mesh, triangles, .. } =
                level_for(chain, 2.0 * radius / INPUT_PIXELS).clone();
            let at_switch = level_for(chain, radius * impostor_pixel_size).triangles;
            Ok((PlannedPart { chain: part.chain, mesh, triangles, material, transform }, at_switch))
        });
        let parts: Vec<Result<_, &'static str>> = parts.collect();
        let mut roles: Vec<Role> = (parts.iter())
            .map(|part| match part {
                Ok((part, _)) => Role {
                    is_in_proxy: proxy::can_merge(part, context),
                    refusal: materials.get(part.material).and_then(impostor::why_not_baked),
                },
                Err(reason) => Role { is_in_proxy: false, refusal: Some(reason) },
            })
            .collect();
        let with = |roles: &[Role], has: fn(Role) -> bool| {
            let own = parts.iter().zip(roles).filter(|(_, role)| has(**role));
            own.filter_map(|(part, _)| part.as_ref().ok()).collect::<Vec<_>>()
        };

        let all: Vec<_> = parts.iter().flatten().map(|(part, _)| part).collect();
        let merged: Vec<_> =
            with(&roles, |role| role.is_in_proxy).into_iter().map(|(part, _)| part).collect();
        let proxy = match key.flags.scenery.proxies {
            true => ProxyJob::new(&merged, context),
            false => Err("proxies are switched off"),
        };
        roles.iter_mut().for_each(|role| role.is_in_proxy &= proxy.is_ok());
        let baked = with(&roles, Role::is_in_impostor);
        let impostor = if !key.flags.scenery.impostors {
            Err("impostors are switched off")
        } else if context.impostors.is_none() {
            Err("the renderer cannot bake impostors")
        } else if context.impostors.as_ref().is_some_and(ImpostorAssets::cannot_draw) {
            Err("its shader did not compile")
        } else if roles.iter().any(|role| role.is_in_proxy && !role.is_in_impostor()) {
            Err("a part of its proxy cannot be baked")
        } else if baked.iter().map(|(_, at_switch)| at_switch).sum::<usize>()
            < impostor::MIN_TRIANGLES
        {
            Err("its meshes are cheaper")
        } else {
            Ok(())
        };
        let bounds = match proxy.is_ok() || impostor.is_ok() {
            true => tight_bounds(&all, meshes).unwrap_or(loose),
            false => loose,
        };
        let baked: Vec<_> = baked.into_iter().map(|(part, _)| part).collect();
        let impostor = impostor.and_then(|()| AtlasJob::new(&baked, bounds, context));
        Ok(Self {
            bounds: bounds.as_sphere(),
            impostor_pixel_size,
            roles,
            inputs,
            proxy: proxy.map_or_else(State::Refused, State::Making),
            impostor: impostor.map_or_else(State::Refused, State::Making),
        })
    }

    /// The selection error of the switch to the proxy.
    pub fn proxy_error(&self) -> f32 {
        2.0 * self.bounds.radius() / PROXY_PIXELS
    }

    pub fn ready_proxy(&self) -> Option<&Vec<ProxyMesh>> {
        self.proxy.ready()
    }

    pub fn ready_impostor(&self) -> Option<&Impostor> {
        self.impostor.ready()
    }

    pub fn ready_count(&self) -> usize {
        usize::from(self.ready_proxy().is_some()) + usize::from(self.ready_impostor().is_some())
    }

    pub fn is_finished(&self) -> bool {
        self.proxy.is_finished() && self.impostor.is_finished()
    }

    /// Whether a stand-in is on its way. One that has no room in the budget is not.
    pub fn is_pending(&self) -> bool {
        let is_over_budget = matches!(&self.impostor, State::Making(job) if job.is_over_budget);
        !self.proxy.is_finished() || !self.impostor.is_finished() && !is_over_budget
    }

    /// The entities that it spawns to compile pipelines go to `warm_ups`, each with what holds it.
    pub fn step(
        &mut self,
        flags: &DrawFlags,
        context: &mut StandInContext,
        warm_ups: &mut Vec<(Entity, Weak<()>)>,
    ) {
        let mut warm_up = |mut entity: EntityCommands, holder: &Arc<()>| {
            flags.apply_to(entity.insert(NoFrustumCulling));
            warm_ups.push((entity.id(), Arc::downgrade(holder)));
        };
        if let State::Making(job) = &mut self.proxy {
            let progress = job.step(self.bounds, context);
            if let Some((pieces, holder)) = self.proxy.advance(progress, &context.renderer) {
                self.inputs.extend(pieces.iter().map(|piece| piece.chain.id().untyped()));
                for piece in pieces {
                    warm_up(
                        context.commands.spawn(piece.invisible_bundle(&context.chains)),
                        holder,
                    );
                }
            }
        }
        if let State::Making(job) = &mut self.impostor {
            let progress = job.step(context);
            if let Some((impostor, holder)) = self.impostor.advance(progress, &context.renderer) {
                warm_up(context.commands.spawn(impostor.invisible_bundle()), holder);
            }
        }
        // The renderer asks for an impostor's pipelines only once it has the images.
        if let State::WarmingUp(impostor, frame, _) = &mut self.impostor
            && !impostor.is_uploaded()
            && context.renderer.gpu().is_some()
        {
            *frame = context.renderer.sending_frame() + 1;
        }
        self.proxy.finish_warm_up(&context.renderer);
        self.impostor.finish_warm_up(&context.renderer);
    }

    #[cfg(feature = "egui")]
    pub fn describe(&self, part: usize) -> (String, String) {
        let role = self.roles[part];
        let proxy = match &self.proxy {
            State::Refused(reason) => format!("none: {reason}"),
            _ if !role.is_in_proxy => "without this part, which cannot be merged".to_owned(),
            State::Ready(pieces) => format!(
                "ready, as {} mesh{}",
                pieces.len(),
                if pieces.len() == 1 { "" } else { "es" }
            ),
            _ => "being merged".to_owned(),
        };
        let impostor = match (&self.impostor, role.refusal) {
            (_, Some(reason)) => format!("not for this part: {reason}"),
            (State::Refused(reason), _) => format!("none: {reason}"),
            (State::Making(job), _) if job.is_over_budget => {
                "none: impostor_memory is used up".to_owned()
            }
            (State::Ready(_), _) => "ready".to_owned(),
            _ => "being baked".to_owned(),
        };
        (proxy, impostor)
    }
}

impl<Job, Done> State<Job, Done> {
    fn ready(&self) -> Option<&Done> {
        if let Self::Ready(done) = self { Some(done) } else { None }
    }

    fn is_finished(&self) -> bool {
        matches!(self, Self::Refused(_) | Self::Ready(_))
    }

    /// Returns the stand-in and the holder of its warm-up, if it is done.
    fn advance(
        &mut self,
        progress: Progress<Done>,
        renderer: &Renderer,
    ) -> Option<(&Done, &Arc<()>)> {
        match progress {
            Progress::Working => {}
            Progress::Refused(reason) => *self = Self::Refused(reason),
            // The renderer prepares its material in the next frame, and can draw it by the one after.
            Progress::Done(done) => {
                *self = Self::WarmingUp(done, renderer.sending_frame() + 1, default())
            }
        }
        if let Self::WarmingUp(done, _, holder) = self { Some((done, holder)) } else { None }
    }

    fn finish_warm_up(&mut self, renderer: &Renderer) {
        *self = match std::mem::replace(self, Self::Refused("")) {
            Self::WarmingUp(done, frame, _) if renderer.has_pipelines_of(frame) => {
                Self::Ready(done)
            }
            other => other,
        };
    }
}

/// The bounds of the parts' vertices. `None` if the renderer has taken any.
fn tight_bounds(parts: &[&PlannedPart], meshes: &Assets<Mesh>) -> Option<BoxSphere> {
    let all = parts
        .iter()
        .map(|part| Some((positions_of(meshes.get(&part.mesh)?).ok()?.floats(), part.transform)));
    let all = all.collect::<Option<Vec<_>>>()?;
    Some(BoxSphere::of(
        all.iter()
            .flat_map(|(own, to_root)| own.iter().map(|&at| to_root.transform_point3a(at.into()))),
    ))
}
