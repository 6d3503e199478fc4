//! The section of the inspector's panel that shows how the chosen mesh entity is drawn, with its settings
//! and its levels.

use bevy::{
    ecs::{entity::EntityHashSet, system::SystemParam},
    prelude::*,
};
use bevy_egui::egui::{self, Ui};

use super::{levels::LevelTable, mesh_list::Chosen, tag_editor};
use crate::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, LodChain, LodSelection, LodStatus,
    plugin::{FarModels, SwitchDistances, TriangleCounter},
};

type ListedMesh = (Entity, &'static AutoLodState, &'static AutoLodSource);

#[derive(SystemParam)]
pub(super) struct MeshSection<'w, 's> {
    meshes: Query<'w, 's, ListedMesh>,
    parents: Query<'w, 's, &'static ChildOf>,
    tags: Query<'w, 's, (Entity, &'static AutoLod)>,
    selections: Query<'w, 's, (Entity, &'static LodSelection)>,
    chains: Res<'w, Assets<LodChain>>,
    sources: Res<'w, Assets<Mesh>>,
    jobs: ResMut<'w, AutoLodJobs>,
    chosen: Res<'w, Chosen>,
    models: Res<'w, FarModels>,
    counter: TriangleCounter<'w, 's>,
    switch_distances: SwitchDistances<'w, 's>,
    commands: Commands<'w, 's>,
    panel: Local<'s, MeshSectionState>,
}

/// What the section remembers from frame to frame.
#[derive(Default)]
pub(super) struct MeshSectionState {
    /// The tag as it was last seen, and a copy with the edits that have yet to be applied.
    draft: Option<[AutoLod; 2]>,
    /// The entities whose `LodSelection` the panel added to force a level. It is removed again when
    /// the level is no longer forced.
    forced: EntityHashSet,
}

impl MeshSection<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        let Some(Ok((entity, state, ..))) = self.chosen.0.map(|at| self.meshes.get(at)) else {
            return drop(ui.label("No mesh is tagged with AutoLod."));
        };
        let state = state.clone();
        ui.separator();
        self.summary(ui, entity, &state);
        self.tag_settings(ui, entity, &state);
        match self.jobs.status(state.chain()) {
            Some(LodStatus::Ready) => self.levels(ui, entity, &state),
            Some(LodStatus::Failed(reason)) => {
                ui.colored_label(ui.visuals().error_fg_color, format!("No levels: {reason}"));
            }
            Some(LodStatus::Unrequested) => drop(ui.label("Its trigger has yet to fire.")),
            _ => {
                let progress = self.jobs.progress_of(state.chain().id());
                ui.add(egui::ProgressBar::new(progress).text("Generating"));
            }
        }
    }

    fn self_and_ancestors(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        std::iter::once(entity).chain(self.parents.iter_ancestors(entity))
    }

    /// Says what draws the entity, and why it has no proxy or impostor if it has none.
    fn summary(&self, ui: &mut Ui, entity: Entity, state: &AutoLodState) {
        let model = self.models.report(entity);
        let shown = match (self.counter.patches_of(entity), &model) {
            (Some(patches), _) => format!("{} patches", patches.len()),
            (_, Some(model)) if state.is_replaced() => model.stand_in.to_owned(),
            _ if state.is_culled() => "nothing".to_owned(),
            _ => format!("level {}", state.level()),
        };
        ui.label(format!("{entity} shows {shown}"))
            .on_hover_text("Click a mesh in the scene to choose it");
        if let Some(model) = model {
            ui.label(format!("Proxy: {}", model.proxy));
            ui.label(format!("Impostor: {}", model.impostor));
        }
    }

    /// Edits a draft of the governing tag, which a button applies.
    fn tag_settings(&mut self, ui: &mut Ui, entity: Entity, state: &AutoLodState) {
        let tag = self.self_and_ancestors(entity).find_map(|above| self.tags.get(above).ok());
        let Some((tagged, tag)) = tag.filter(|_| self.jobs.is_generated(state.chain().id())) else {
            return drop(ui.label("Its levels are hand-made or baked."));
        };
        let source = self.meshes.get(entity).ok().and_then(|all| self.sources.get(&all.2.0));
        if source.is_some_and(|mesh| mesh.try_attributes().is_err()) {
            return drop(ui.label("It cannot be generated again: its data is not in MAIN_WORLD."));
        }
        let draft = &mut self.panel.draft;
        draft.take_if(|[seen, _]| seen != tag);
        let [_, draft] = draft.get_or_insert_with(|| [tag.clone(), tag.clone()]);
        tag_editor::edit(ui, draft);
        if ui.button("Regenerate").on_hover_text("A change applies to all under its tag").clicked()
        {
            if draft == tag {
                self.jobs.regenerate(state.chain().id());
            }
            self.commands.entity(tagged).try_insert(draft.clone());
        }
    }

    /// Shows the chain, and forces the level that is clicked.
    fn levels(&mut self, ui: &mut Ui, entity: Entity, state: &AutoLodState) {
        let Some(chain) = self.chains.get(state.chain()) else { return };
        let found =
            self.self_and_ancestors(entity).find_map(|above| self.selections.get(above).ok());
        let mut selection = found.map(|(_, selection)| selection.clone()).unwrap_or_default();
        let distances = self.switch_distances.distances(entity, chain, &selection);
        let table = LevelTable { chain, distances: &distances, shown: state.level() };
        let forced = table.show(ui, selection.forced_level);
        if std::mem::replace(&mut selection.forced_level, forced) == forced {
            return;
        }
        let inherited = self
            .self_and_ancestors(entity)
            .skip(1)
            .find_map(|above| self.selections.get(above).ok());
        let is_inherited = forced == inherited.and_then(|(_, selection)| selection.forced_level);
        if is_inherited && self.panel.forced.remove(&entity) {
            self.commands.entity(entity).try_remove::<LodSelection>();
            return;
        }
        if found.is_none_or(|(owner, _)| owner != entity) {
            self.panel.forced.insert(entity);
        }
        self.commands.entity(entity).try_insert(selection);
    }
}
