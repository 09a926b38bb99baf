//! A map for keys that come in runs, as the members of a family do.
//!
//! Once a hash table outgrows the processor's caches, each lookup waits for memory, and a model ten times the size takes
//! nearly twenty times as long to read. Here neighbouring keys share one entry, so a run of them waits once.

use std::hash::Hash;

use crate::model::Map;

const PAGE: u32 = 16;

/// A key with a number in it that tends to go up by one.
pub(crate) trait Serial: Copy + Eq + Hash {
    fn number(&self) -> u32;
    fn with_number(self, number: u32) -> Self;
}

impl Serial for u32 {
    fn number(&self) -> u32 {
        *self
    }

    fn with_number(self, number: u32) -> Self {
        number
    }
}

#[derive(Clone)]
pub(crate) struct Paged<K, V> {
    places: Map<K, u32>,
    pages: Vec<[Option<V>; PAGE as usize]>,
}

impl<K, V> Default for Paged<K, V> {
    fn default() -> Self {
        Self { places: Map::default(), pages: Vec::new() }
    }
}

fn split<K: Serial>(key: K) -> (K, usize) {
    (key.with_number(key.number() / PAGE), (key.number() % PAGE) as usize)
}

impl<K: Serial, V: Copy> Paged<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        let (page, slot) = split(*key);
        self.pages[*self.places.get(&page)? as usize][slot].as_ref()
    }

    pub fn contains_key(&self, key: &K) -> bool {
        self.get(key).is_some()
    }

    pub fn insert(&mut self, key: K, value: V) {
        let (page, slot) = split(key);
        let place = *self.places.entry(page).or_insert_with(|| {
            self.pages.push([None; _]);
            self.pages.len() as u32 - 1
        });
        self.pages[place as usize][slot] = Some(value);
    }
}

impl<K: Serial, V: Copy> std::ops::Index<&K> for Paged<K, V> {
    type Output = V;

    fn index(&self, key: &K) -> &V {
        self.get(key).expect("the key has been inserted")
    }
}
