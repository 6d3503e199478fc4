//! Limits the bytes of levels and patches that one frame hands to the renderer.

use bevy::prelude::*;

use super::AutoLodSettings;

#[derive(Resource, Default)]
pub(super) struct UploadBudget {
    left: usize,
    /// Whether the next mesh fits, however large.
    allows_any: bool,
}

impl UploadBudget {
    /// Lets one more mesh of any size go. Patches are served first, and must not starve the levels.
    pub fn allow_one(&mut self) {
        self.allows_any = true;
    }

    pub fn has_room_for(&self, bytes: usize) -> bool {
        bytes <= self.left || self.allows_any
    }

    pub fn try_spend(&mut self, bytes: usize) -> bool {
        let fits = self.has_room_for(bytes);
        if fits {
            (self.left, self.allows_any) = (self.left.saturating_sub(bytes.max(1)), false);
        }
        fits
    }
}

pub(super) fn refill(mut budget: ResMut<UploadBudget>, settings: Res<AutoLodSettings>) {
    *budget = UploadBudget { left: settings.upload_bytes_per_frame, allows_any: true };
}
