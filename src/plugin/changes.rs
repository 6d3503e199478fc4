//! Change detection that scans whole tables of change ticks with SIMD. It is faster than a
//! `Changed` filter, which tests one entity at a time. With many entities at rest, this scan is
//! nearly all that the plugin does.

use bevy::{
    ecs::{
        entity::EntityHashSet,
        entity_disabling::Disabled,
        query::{ArchetypeFilter, QueryFilter},
        system::SystemParam,
    },
    prelude::*,
};

/// The ticks that are tested together, without a branch. Chosen by hand, not tuned: a smaller block
/// branches more often, and a larger one is slower to search again once it holds a change.
const TICKS_PER_BLOCK: usize = 128;

/// Finds the entities whose `T` is new or changed since the system last ran.
#[derive(SystemParam)]
pub(super) struct Changes<'w, 's, T: Component, F: QueryFilter + 'static = ()> {
    all: Query<'w, 's, (Entity, Ref<'static, T>), F>,
}

impl<T: Component, F: ArchetypeFilter> Changes<'_, '_, T, F> {
    /// Appends the entities with a new or changed `T` to `found`.
    pub fn list(&self, found: &mut Vec<Entity>) {
        // A sparse component in the query rules out access by slices.
        let Ok(tables) = self.all.contiguous_iter() else {
            let changed = self.all.iter().filter(|(_, value)| value.is_changed());
            return found.extend(changed.map(|(entity, _)| entity));
        };
        for (entities, values) in tables {
            let (last_run, now) = (values.last_run_tick(), values.this_run_tick());
            let since_last_run = now.get().wrapping_sub(last_run.get());
            for (entities, ticks) in entities
                .chunks(TICKS_PER_BLOCK)
                .zip(values.changed_ticks_slice().chunks(TICKS_PER_BLOCK))
            {
                let ages = ticks.iter().map(|tick| now.get().wrapping_sub(tick.get()));
                if ages.fold(false, |any, age| any | (age < since_last_run)) {
                    let changed = entities
                        .iter()
                        .zip(ticks)
                        .filter(|(_, tick)| tick.is_newer_than(last_run, now));
                    found.extend(changed.map(|(entity, _)| entity));
                }
            }
        }
    }
}

/// Finds the entities whose `T` is new, changed or removed since the system last ran.
#[derive(SystemParam)]
pub(super) struct ChangesAndRemovals<'w, 's, T: Component, F: QueryFilter + 'static = ()> {
    changes: Changes<'w, 's, T, F>,
    removals: RemovedComponents<'w, 's, T>,
}

impl<T: Component, F: ArchetypeFilter> ChangesAndRemovals<'_, '_, T, F> {
    pub fn list(&mut self, found: &mut Vec<Entity>) {
        self.changes.list(found);
        found.extend(self.removals.read());
    }
}

pub(super) type AllChildren<'w, 's> = Query<'w, 's, &'static Children, Allow<Disabled>>;

/// The roots and all their descendants.
pub(super) fn subtrees(mut roots: Vec<Entity>, children: &AllChildren) -> EntityHashSet {
    let mut found = EntityHashSet::default();
    while let Some(entity) = roots.pop() {
        if found.insert(entity) {
            roots.extend(children.get(entity).into_iter().flatten());
        }
    }
    found
}
