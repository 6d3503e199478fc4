//! The section of the inspector's panel that lists the mesh entities under an `AutoLod` component,
//! and shows the settings and the levels of the one that is chosen.

use bevy::{
    ecs::{entity::EntityHashSet, system::SystemParam},
    prelude::*,
};
use bevy_egui::egui::{self, Ui};

use super::{levels::LevelTable, tag_editor};
use crate::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, LodChain, LodSelection, LodStatus,
    plugin::{SwitchDistances, TriangleCounter},
};

/// The height of the list of meshes, in egui's points: about three rows.
const LIST_HEIGHT: f32 = 64.0;

type ListedMesh = (Entity, &'static AutoLodState, &'static AutoLodSource, Option<&'static Name>);

#[derive(SystemParam)]
pub(super) struct MeshSection<'w, 's> {
    meshes: Query<'w, 's, ListedMesh>,
    parents: Query<'w, 's, &'static ChildOf>,
    tags: Query<'w, 's, (Entity, &'static AutoLod)>,
    selections: Query<'w, 's, (Entity, &'static LodSelection)>,
    chains: Res<'w, Assets<LodChain>>,
    sources: Res<'w, Assets<Mesh>>,
    jobs: ResMut<'w, AutoLodJobs>,
    counter: TriangleCounter<'w, 's>,
    switch_distances: SwitchDistances<'w, 's>,
    commands: Commands<'w, 's>,
    panel: Local<'s, MeshSectionState>,
}

/// What the section remembers from frame to frame.
#[derive(Default)]
pub(super) struct MeshSectionState {
    chosen: Option<Entity>,
    /// The tag as it was last seen, and a copy with the edits that have yet to be applied.
    draft: Option<[AutoLod; 2]>,
    /// The entities whose `LodSelection` the panel added to force a level. It is removed again when
    /// the level is no longer forced.
    forced: EntityHashSet,
}

impl MeshSection<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        self.list(ui);
        let Some(Ok((entity, state, ..))) = self.panel.chosen.map(|at| self.meshes.get(at)) else {
            return drop(ui.label("No mesh is tagged with AutoLod."));
        };
        let state = state.clone();
        ui.separator();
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

    fn list(&mut self, ui: &mut Ui) {
        let mut all: Vec<Entity> = self.meshes.iter().map(|(entity, ..)| entity).collect();
        all.sort_unstable_by_key(|entity| entity.index_u32());
        let chosen = &mut self.panel.chosen;
        *chosen = chosen.filter(|&entity| self.meshes.contains(entity)).or(all.first().copied());
        let area = egui::ScrollArea::vertical().max_height(LIST_HEIGHT).auto_shrink([false, true]);
        area.show_rows(ui, ui.spacing().interact_size.y, all.len(), |ui, rows| {
            for (entity, state, source, name) in self.meshes.iter_many(&all[rows]) {
                let path = || source.0.path().map(ToString::to_string);
                let name = name.map(ToString::to_string).or_else(path);
                let name = name.unwrap_or_else(|| format!("Mesh {entity}"));
                let label = egui::Button::selectable(*chosen == Some(entity), name);
                let shown = match self.counter.patches_of(entity) {
                    Some(patches) => format!("{} patches", patches.len()),
                    None => format!("level {}", state.level()),
                };
                if ui.add(label.right_text(shown).truncate()).clicked() {
                    *chosen = Some(entity);
                }
            }
        });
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
