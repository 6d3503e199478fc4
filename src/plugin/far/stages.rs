//! Chooses each model's *stage* by its size on screen: its parts, its proxy, or its impostor. Like an
//! entity's level, a stage is tested only when the model has moved or the cameras have come far enough.

use bevy::{
    ecs::{entity_disabling::Disabled, system::SystemParam},
    light::NotShadowCaster,
    prelude::*,
};

use super::{FarModels, impostor::FADE_RATIO, kinds::Kind, models::Model, plan::Plan};
use crate::plugin::{
    AutoLodSettings, AutoLodState, LodChain, LodSelection, compat,
    selection_cache::{SelectionCache, SelectionQueue, renew_expired},
    stopwatch::Stopwatch,
    thresholds::{ValidRange, select_with_hysteresis},
    views::{CameraChange, Views},
};

/// What draws a model. The default is its parts.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Stage {
    pub proxy: bool,
    impostor: ImpostorStage,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum ImpostorStage {
    #[default]
    Off,
    /// It is drawn over the meshes, and is transparent up to this pixel size over the model's radius.
    FadingIn(f32),
    Alone,
    /// The model is too small on screen to be drawn at all.
    Culled,
}

impl Stage {
    fn has_only_impostor(self) -> bool {
        matches!(self.impostor, ImpostorStage::Alone | ImpostorStage::Culled)
    }
}

/// Reads what decides a stage.
#[derive(SystemParam)]
pub(super) struct StageChooser<'w, 's> {
    transforms: Query<'w, 's, &'static GlobalTransform>,
    selections: Query<'w, 's, &'static LodSelection, Allow<Disabled>>,
    parents: Query<'w, 's, &'static ChildOf, Allow<Disabled>>,
    chains: Res<'w, Assets<LodChain>>,
    settings: Res<'w, AutoLodSettings>,
    views: ResMut<'w, Views>,
}

/// Replaces and restores parts, and spawns stand-ins.
#[derive(SystemParam)]
pub(super) struct StageApplier<'w, 's> {
    parts: Query<'w, 's, &'static mut AutoLodState, Allow<Disabled>>,
    queue: ResMut<'w, SelectionQueue>,
    commands: Commands<'w, 's>,
}

pub(super) fn choose_stages(
    far: ResMut<FarModels>,
    mut chooser: StageChooser,
    mut applier: StageApplier,
    stopwatch: Res<Stopwatch>,
    mut last_limit: Local<f32>,
) {
    let _timer = stopwatch.selecting.start();
    let FarModels {
        models,
        expiries,
        by_root,
        root_of,
        kinds,
        queue,
        moved,
        retired,
        released,
        ..
    } = far.into_inner();
    retired.drain(..).for_each(|stand_in| applier.despawn(stand_in));
    released.drain(..).for_each(|part| applier.set_replaced(part, false));
    let mut due: Vec<usize> =
        queue.drain(..).filter_map(|root| by_root.get(&root).copied()).collect();
    if models.is_empty() {
        return;
    }

    let views = &*chooser.views;
    // An impostor's threshold is not proportional to the limit, so no cached range outlasts a change.
    if std::mem::replace(&mut *last_limit, views.max_pixel_error) != views.max_pixel_error {
        due.extend(0..models.len());
    }
    for &index in moved.drain(..).filter_map(|root| by_root.get(&root)) {
        let model = &mut models[index];
        let plan = model.kind.and_then(|kind| kinds.get(&kind)?.plan.as_ref());
        if let Some((plan, transform)) = plan.zip(chooser.transforms.get(model.root).ok()) {
            model.cache.bounds = plan.bounds.transformed(&transform.affine());
            due.extend((!model.cache.renew(&mut expiries[index], views)).then_some(index));
        }
    }
    if views.change != CameraChange::None {
        renew_expired(expiries, |at| &models[at].cache, views, |at| due.push(at));
    }

    due.sort_unstable();
    due.dedup();
    for index in due {
        let model = &mut models[index];
        let Some(kind) = model.kind.and_then(|kind| kinds.get(&kind)) else { continue };
        let stage = chooser.choose(model, kind);
        expiries[index] = model.cache.expiry(&chooser.views).unwrap_or_default();
        if let Some((plan, transform)) =
            kind.plan.as_ref().zip(chooser.transforms.get(model.root).ok())
            && stage != model.stage
        {
            model.stand_ins().for_each(|old| _ = root_of.remove(&old));
            applier.apply(model, stage, kind, plan, transform);
            root_of.extend(model.stand_ins().map(|new| (new, model.root)));
        }
    }
}

impl Model {
    fn stand_ins(&self) -> impl Iterator<Item = Entity> {
        self.proxies.iter().copied().chain(self.impostor)
    }
}

impl StageChooser<'_, '_> {
    /// Also updates the model's cache.
    fn choose(&mut self, model: &mut Model, kind: &Kind) -> Stage {
        let had_history = std::mem::take(&mut model.cache).has_history;
        let (Some(plan), Ok(transform)) = (&kind.plan, self.transforms.get(model.root)) else {
            return Stage::default();
        };
        // A part whose source was edited has lost its chain, and shows that source from this frame on.
        let mut parts = kind.key.parts.iter().zip(&plan.roles);
        if parts.any(|(part, role)| {
            (role.is_in_proxy || role.is_in_impostor()) && !self.chains.contains(part.chain)
        }) {
            return Stage::default();
        }
        let (proxy, impostor) = (plan.ready_proxy(), plan.ready_impostor());

        let Some(selection) =
            self.selection_of(model).filter(|_| proxy.is_some() || impostor.is_some())
        else {
            return Stage::default();
        };
        let (bias, min_pixels) =
            (selection.bias, selection.min_pixel_size.unwrap_or(self.settings.min_pixel_size));
        let view_set =
            self.views.view_set_of(&kind.key.flags.layers, kind.key.flags.scenery.shadow_levels);
        let bounds = plan.bounds.transformed(&transform.affine());
        let cache = &mut model.cache;
        *cache = SelectionCache { revision: 1, view_set, bounds, has_history: true, ..default() };
        let Some(screen) = self.views.screen_metrics(view_set, &bounds) else {
            cache.level_range = ValidRange::NONE;
            return model.stage;
        };

        let (limit, hysteresis) = (self.views.max_pixel_error, self.settings.hysteresis_factor());
        let metric = cache.level_metric(screen, limit);
        let current = |is_on: bool| had_history.then_some(usize::from(is_on));
        let proxy_from = proxy.map_or(f32::INFINITY, |_| plan.proxy_error() / bias);
        let was_far = model.stage.proxy || model.stage.has_only_impostor();
        let (uses_proxy, proxy_range) =
            select_with_hysteresis(&[proxy_from], metric, current(was_far), hysteresis);
        // A lower limit keeps the impostor further away, but a higher one does not bring it nearer.
        // The fade is continuous, so it needs no hysteresis.
        let fade_start = plan.impostor_pixel_size / (limit * bias).min(1.0);
        let fade_from =
            impostor.map_or(f32::INFINITY, |_| fade_start * plan.bounds.radius() * limit);
        let (fade, fade_range) =
            select_with_hysteresis(&[fade_from, fade_from * FADE_RATIO], metric, None, 1.0);
        cache.level_range = proxy_range.intersection(fade_range);

        let was_culled = model.stage.impostor == ImpostorStage::Culled;
        let is_culled =
            cache.select_culling(screen, min_pixels, had_history.then_some(was_culled), hysteresis);
        let impostor = match fade {
            0 => ImpostorStage::Off,
            1 => ImpostorStage::FadingIn(fade_start),
            _ if is_culled => ImpostorStage::Culled,
            _ => ImpostorStage::Alone,
        };
        Stage { proxy: uses_proxy == 1 && fade < 2, impostor }
    }

    /// The settings that apply to all the model's parts, if they are the same for all and leave the
    /// choice to the picture's error.
    fn selection_of(&self, model: &Model) -> Option<&LodSelection> {
        let of_part = |&part: &Entity| {
            let mut upwards = std::iter::once(part).chain(self.parents.iter_ancestors(part));
            upwards
                .find_map(|above| self.selections.get(above).ok())
                .unwrap_or(const { &LodSelection::DEFAULT })
        };
        let mut all = model.parts.iter().map(of_part);
        let first = all.next()?;
        let is_free =
            first.forced_level.is_none() && first.distances.is_none() && !first.largest_error;
        let allows_error = first.bias > 0.0 && self.views.max_pixel_error > 0.0;
        (is_free && allows_error && all.all(|other| other == first)).then_some(first)
    }
}

impl StageApplier<'_, '_> {
    fn despawn(&mut self, stand_in: Entity) {
        if let Ok(mut stand_in) = self.commands.get_entity(stand_in) {
            stand_in.try_despawn();
        }
    }

    fn set_replaced(&mut self, part: Entity, is_replaced: bool) {
        if let Ok(mut state) = self.parts.get_mut(part)
            && state.is_replaced != is_replaced
        {
            state.is_replaced = is_replaced;
            self.queue.0.push(part);
        }
    }

    /// `transform` is the root's. Transforms have been propagated by now, so a new child needs it.
    fn apply(
        &mut self,
        model: &mut Model,
        stage: Stage,
        kind: &Kind,
        plan: &Plan,
        transform: &GlobalTransform,
    ) {
        let flags = &kind.key.flags;
        for (&part, role) in model.parts.iter().zip(&plan.roles) {
            self.set_replaced(
                part,
                stage.proxy && role.is_in_proxy
                    || stage.has_only_impostor() && role.is_in_impostor(),
            );
        }
        if stage.proxy != model.stage.proxy {
            model.proxies.drain(..).for_each(|old| self.despawn(old));
            for piece in plan.ready_proxy().filter(|_| stage.proxy).into_iter().flatten() {
                let mut child =
                    self.commands.spawn((piece.bundle(flags), *transform, ChildOf(model.root)));
                flags.apply_to(&mut child);
                model.proxies.push(child.id());
                self.queue.0.push(child.id());
            }
        }
        let fade_start = match stage.impostor {
            ImpostorStage::FadingIn(fade_start) => Some(fade_start),
            ImpostorStage::Alone => Some(0.0),
            ImpostorStage::Off | ImpostorStage::Culled => None,
        };
        match plan.ready_impostor().zip(fade_start) {
            Some((impostor, fade_start)) => {
                let child = *model.impostor.get_or_insert_with(|| {
                    let place = impostor.transform;
                    let mut child = self.commands.spawn((
                        impostor.bundle(),
                        place,
                        *transform * place,
                        ChildOf(model.root),
                    ));
                    flags.apply_to(&mut child);
                    child.id()
                });
                let mut child = self.commands.entity(child);
                child.try_insert(compat::mesh_tag(fade_start.to_bits()));
                // While it fades in, the meshes cast the shadow.
                match flags.casts && fade_start == 0.0 {
                    true => child.try_remove::<NotShadowCaster>(),
                    false => child.try_insert(NotShadowCaster),
                };
            }
            None => model.impostor.take().into_iter().for_each(|old| self.despawn(old)),
        }
        model.stage = stage;
    }
}
