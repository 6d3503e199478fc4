//! A slice that all threads may write to, for parallel scatter, as a shader writes to a storage
//! buffer. It views the elements as 32-bit words and accesses those with relaxed atomics.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytemuck::Pod;

/// Each word is accessed atomically, but an element is not: only one thread may write an element of
/// several words.
pub(crate) struct SharedSlice<'a, T> {
    words: &'a [AtomicU32],
    element: std::marker::PhantomData<T>,
}

impl<'a, T: Pod> SharedSlice<'a, T> {
    /// 32-bit words in one element.
    const WORDS: usize = size_of::<T>() / 4;

    #[expect(unsafe_code, reason = "`AtomicU32::from_mut_slice` is not stable")]
    pub(crate) fn new(values: &'a mut [T]) -> Self {
        const { assert!(align_of::<AtomicU32>() == align_of::<u32>()) };
        let words: &mut [u32] = bytemuck::cast_slice_mut(values);
        // SAFETY: the types have one layout, and the exclusive borrow rules out plain access.
        let words = unsafe { &*(std::ptr::from_mut(words) as *const [AtomicU32]) };
        Self { words, element: std::marker::PhantomData }
    }

    /// The words of one element, for atomic operations other than load and store.
    #[inline]
    pub(crate) fn words(&self, index: u32) -> &[AtomicU32] {
        let start = index as usize * Self::WORDS;
        &self.words[start..start + Self::WORDS]
    }

    #[inline]
    pub(crate) fn get(&self, index: u32) -> T {
        let mut value = T::zeroed();
        let plain_words: &mut [u32] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut value));
        for (plain_word, word) in plain_words.iter_mut().zip(self.words(index)) {
            *plain_word = word.load(Relaxed);
        }
        value
    }

    #[inline]
    pub(crate) fn set(&self, index: u32, value: T) {
        let plain_words: &[u32] = bytemuck::cast_slice(std::slice::from_ref(&value));
        for (plain_word, word) in plain_words.iter().zip(self.words(index)) {
            word.store(*plain_word, Relaxed);
        }
    }
}

impl SharedSlice<'_, u32> {
    /// Atomic maximum: raises an element to at least `value`.
    #[inline]
    pub(crate) fn raise(&self, index: u32, value: u32) {
        if self.get(index) < value {
            self.words[index as usize].fetch_max(value, Relaxed);
        }
    }
}
