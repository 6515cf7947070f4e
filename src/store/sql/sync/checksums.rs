//! A checksum of the rows under each key: enough to find what changed, without a second policy.

use foldhash::HashMap;

use super::super::schema::table::{Key, Keys, Kind, Row, Table};

#[derive(Default)]
pub struct Checksums {
    by_key: HashMap<Kind, HashMap<Box<str>, i64>>,
    total: i64,
    buffer: Vec<u8>,
}

impl Checksums {
    /// Daemons compare digests, so every release must hash a row alike. If two do not, they are
    /// still right, but each scans the tables for itself.
    pub fn add(&mut self, table: Table, row: Row<'_>) {
        self.buffer.clear();
        self.buffer.push(table as u8);
        for column in row {
            self.buffer.extend_from_slice(column.as_bytes());
            // Not a byte of any UTF-8 text.
            self.buffer.push(0xFF);
        }
        let [a, b, c, d, e, f, g, h, ..] = *blake3::hash(&self.buffer).as_bytes();
        let hash = i64::from_le_bytes([a, b, c, d, e, f, g, h]);
        self.total = self.total.wrapping_add(hash);
        let sums = self.by_key.entry(table.layout().kind).or_default();
        match sums.get_mut(row[0]) {
            Some(sum) => *sum = sum.wrapping_add(hash),
            None => sums.extend([(row[0].into(), hash)]),
        }
    }

    /// The sum of all rows, in whatever order they came.
    pub fn digest(&self) -> i64 {
        self.total
    }

    pub fn has_any(&self, kind: Kind) -> bool {
        self.by_key.get(&kind).is_some_and(|sums| !sums.is_empty())
    }

    fn find(&self, kind: Kind, name: &str) -> Option<i64> {
        self.by_key.get(&kind)?.get(name).copied()
    }

    pub fn get(&self, (kind, name): &Key) -> Option<i64> {
        self.find(*kind, name)
    }

    /// How far the digest moves if these keys take their sums from `newer`.
    pub fn shift(&self, keys: &Keys, newer: &Self) -> i64 {
        let old = keys.iter().filter_map(|key| self.get(key));
        old.fold(newer.total, i64::wrapping_sub)
    }

    pub fn replace(&mut self, keys: &Keys, newer: &Self) {
        self.total = self.total.wrapping_add(self.shift(keys, newer));
        for key @ (kind, name) in keys {
            let sums = self.by_key.entry(*kind).or_default();
            match newer.get(key) {
                Some(sum) => sums.insert((**name).into(), sum),
                None => sums.remove(&**name),
            };
        }
    }

    pub fn differing(&self, other: &Self) -> Keys {
        let mut keys = Keys::new();
        for (one, another) in [(self, other), (other, self)] {
            for (kind, sums) in &one.by_key {
                let changed =
                    sums.iter().filter(|(name, sum)| another.find(*kind, name) != Some(**sum));
                keys.extend(changed.map(|(name, _)| (*kind, (**name).into())));
            }
        }
        keys
    }
}
