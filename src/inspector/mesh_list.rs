//! The inspector's list of tagged meshes: one row for each source mesh, the costliest first. A click on a
//! row, or on a mesh in the scene, chooses an entity.

use bevy::{
    camera::RenderTarget,
    ecs::system::SystemParam,
    picking::mesh_picking::ray_cast::{MeshRayCast, MeshRayCastSettings},
    platform::collections::HashMap,
    prelude::*,
};
use bevy_egui::egui::{self, Ui};

use super::format_count;
use crate::{
    AutoLodSource, AutoLodState,
    plugin::{FarModels, TriangleCounter},
};

/// The rows that show without scrolling.
const VISIBLE_ROWS: f32 = 4.0;

/// The entity whose levels and settings the panel shows.
#[derive(Resource, Default)]
pub(super) struct Chosen(pub Option<Entity>);

/// The entities with one source mesh.
struct Row {
    mesh: AssetId<Mesh>,
    count: usize,
    triangles: u64,
    /// The one that draws the most triangles, and how many.
    costliest: (u64, Entity),
}

#[derive(SystemParam)]
pub(super) struct MeshList<'w, 's> {
    meshes: Query<'w, 's, (Entity, &'static AutoLodSource), With<AutoLodState>>,
    names: Query<'w, 's, &'static Name>,
    parents: Query<'w, 's, &'static ChildOf>,
    counter: TriangleCounter<'w, 's>,
    models: Res<'w, FarModels>,
    chosen: ResMut<'w, Chosen>,
    /// The position of each row in the last frame.
    order: Local<'s, HashMap<AssetId<Mesh>, usize>>,
}

impl MeshList<'_, '_> {
    pub fn show(&mut self, ui: &mut Ui) {
        let height = VISIBLE_ROWS * (ui.spacing().interact_size.y + ui.spacing().item_spacing.y);
        let area =
            egui::Rect::from_min_size(ui.cursor().min, egui::vec2(ui.available_width(), height));
        let rows = self.rows(ui.rect_contains_pointer(area));
        let first = rows.first().map(|row| row.costliest.1);
        self.chosen.0 = self.chosen.0.filter(|&entity| self.meshes.contains(entity)).or(first);
        let chosen_mesh = self
            .chosen
            .0
            .and_then(|entity| self.meshes.get(entity).ok())
            .map(|(_, source)| source.id());

        let scroll = egui::ScrollArea::vertical().max_height(height).auto_shrink([false, true]);
        scroll.show_rows(ui, ui.spacing().interact_size.y, rows.len(), |ui, range| {
            for &Row { mesh, count, triangles, costliest: (_, entity) } in &rows[range] {
                let figures =
                    format!("×{}  {}", format_count(count as u64), format_count(triangles));
                let button =
                    egui::Button::selectable(chosen_mesh == Some(mesh), self.name_of(entity));
                let button = button
                    .right_text(figures)
                    .truncate()
                    .min_size(egui::vec2(ui.available_width(), 0.0));
                if ui
                    .add(button)
                    .on_hover_text("Its entities, and the triangles that they draw")
                    .clicked()
                {
                    self.chosen.0 = Some(entity);
                }
            }
        });
    }

    /// If `keeps_order`, no row moves from under the pointer.
    fn rows(&mut self, keeps_order: bool) -> Vec<Row> {
        let mut rows = HashMap::new();
        for (entity, source) in &self.meshes {
            let (mesh, drawn) = (source.id(), self.triangles_of(entity));
            let row = rows.entry(mesh).or_insert(Row {
                mesh,
                count: 0,
                triangles: 0,
                costliest: (drawn, entity),
            });
            (row.count, row.triangles) = (row.count + 1, row.triangles + drawn);
            row.costliest = row.costliest.max((drawn, entity));
        }
        let mut rows: Vec<Row> = rows.into_values().collect();
        rows.sort_unstable_by_key(|row| {
            let place = self.order.get(&row.mesh).filter(|_| keeps_order).copied();
            (place.unwrap_or(usize::MAX), std::cmp::Reverse(row.triangles), row.mesh)
        });
        *self.order = rows.iter().enumerate().map(|(place, row)| (row.mesh, place)).collect();
        rows
    }

    /// A model's parts share the triangles of its proxy evenly.
    fn triangles_of(&self, entity: Entity) -> u64 {
        let shown = |&entity: &Entity| self.counter.count_one(entity, true).shown;
        let proxy = self.models.proxy_of(entity);
        shown(&entity)
            + proxy
                .map_or(0, |(meshes, parts)| meshes.iter().map(shown).sum::<u64>() / parts as u64)
    }

    /// The entity's name, or else its mesh's path, or else the name of an ancestor.
    fn name_of(&self, entity: Entity) -> String {
        let name = |entity| self.names.get(entity).ok().map(Name::to_string);
        let path = || self.meshes.get(entity).ok()?.1.0.path().map(ToString::to_string);
        let of_ancestor = || {
            self.parents.iter_ancestors(entity).find_map(name).map(|own| format!("Part of {own}"))
        };
        name(entity)
            .or_else(path)
            .or_else(of_ancestor)
            .unwrap_or_else(|| format!("Unnamed mesh on {entity}"))
    }
}

/// Finds the tagged mesh under the pointer.
#[derive(SystemParam)]
pub(super) struct ScenePicker<'w, 's> {
    cameras: Query<
        'w,
        's,
        (&'static Camera, &'static GlobalTransform, &'static RenderTarget),
        With<Camera3d>,
    >,
    tagged: Query<'w, 's, (), With<AutoLodSource>>,
    rays: MeshRayCast<'w, 's>,
    chosen: ResMut<'w, Chosen>,
}

impl ScenePicker<'_, '_> {
    /// Chooses the mesh under a click that no widget has taken.
    pub fn pick(&mut self, context: &egui::Context) {
        let click = context.input(|input| {
            input.pointer.interact_pos().filter(|_| input.pointer.primary_clicked())
        });
        let Some(click) = click.filter(|_| !context.is_pointer_over_egui()) else { return };
        let under_pointer = self.cameras.iter().filter_map(|(camera, transform, target)| {
            let pixel = Vec2::new(click.x, click.y) * context.pixels_per_point()
                / camera.target_scaling_factor()?;
            (camera.is_active && camera.logical_viewport_rect()?.contains(pixel)).then_some(())?;
            let rank = (matches!(target, RenderTarget::Window(_)), camera.order);
            Some((rank, camera.viewport_to_world(transform, pixel).ok()?))
        });
        let Some((_, ray)) = under_pointer.max_by_key(|(rank, _)| *rank) else { return };
        let is_tagged = |entity| self.tagged.contains(entity);
        let hit = self
            .rays
            .cast_ray(ray, &MeshRayCastSettings::default().with_filter(&is_tagged))
            .first();
        self.chosen.0 = hit.map(|(entity, _)| *entity).or(self.chosen.0);
    }
}
