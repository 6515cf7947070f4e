//! Paging by key, so that an edit between two pages never repeats or skips another item.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::Error;

const DEFAULT_SIZE: usize = 1_000;
const LARGEST_SIZE: usize = 10_000;

pub struct PageRequest {
    pub size: i32,
    pub token: String,
    /// Keeps only the items that have this text in a name, in any case.
    pub search: String,
}

#[derive(Debug, Default)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Empty on the last page.
    pub next_token: String,
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), next_token: self.next_token }
    }
}

impl PageRequest {
    pub fn new(size: i32, token: String) -> Self {
        Self { size, token, search: String::new() }
    }

    /// The page of `items` that this asks for, in the order of `key`, which must be unique.
    pub(super) fn select<'a, T: Copy>(
        &self,
        items: impl IntoIterator<Item = T>,
        key: impl Fn(T) -> [&'a str; 3],
    ) -> Result<Page<T>, Error> {
        let size = match usize::try_from(self.size) {
            Ok(0) => DEFAULT_SIZE,
            Ok(size) => size.min(LARGEST_SIZE),
            Err(_) => return Err(Error::malformed("page_size must not be negative")),
        };
        let after = self.last_key()?;
        let after = after.as_ref().map(|key| key.each_ref().map(String::as_str));
        let is_later = |item: &T| after.is_none_or(|after| key(*item) > after);
        let search = self.search.to_lowercase();
        let is_found =
            |item: &T| search.is_empty() || key(*item).iter().any(|name| has(name, &search));
        let mut items: Vec<T> = items.into_iter().filter(is_later).filter(is_found).collect();
        let mut next_token = String::new();
        if items.len() > size {
            let (_, last, _) = items.select_nth_unstable_by_key(size - 1, |item| key(*item));
            next_token = URL_SAFE_NO_PAD.encode(serde_json::json!(key(*last)).to_string());
            items.truncate(size);
        }
        items.sort_unstable_by_key(|item| key(*item));
        Ok(Page { items, next_token })
    }

    fn last_key(&self) -> Result<Option<[String; 3]>, Error> {
        if self.token.is_empty() {
            return Ok(None);
        }
        let json = URL_SAFE_NO_PAD.decode(&self.token).ok();
        let key = json.and_then(|json| serde_json::from_slice(&json).ok());
        key.map(Some).ok_or_else(|| Error::malformed("page_token is not one that a listing gave"))
    }
}

/// Most names are in lower case already, and need no copy.
fn has(name: &str, lowercase: &str) -> bool {
    name.contains(lowercase)
        || (name.chars().any(char::is_uppercase) && name.to_lowercase().contains(lowercase))
}
