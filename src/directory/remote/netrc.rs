//! Finds a host's login in a `.netrc` file, as Python's `netrc` module does.

#[derive(Default)]
struct Entry {
    login: String,
    account: String,
    password: String,
}

/// The user and password for `host`, or else the default ones. As in `requests`, a file with an
/// error has none.
pub fn login(content: &str, host: &str) -> Option<(String, String)> {
    let mut entries = parse(content)?;
    let position = |name: &str| entries.iter().rposition(|(machine, _)| machine == name);
    let position = position(host).or_else(|| position("default"))?;
    let Entry { login, account, password } = entries.swap_remove(position).1;
    let user = if login.is_empty() { account } else { login };
    (!user.is_empty() || !password.is_empty()).then_some((user, password))
}

fn parse(mut rest: &str) -> Option<Vec<(String, Entry)>> {
    let mut entries: Vec<(String, Entry)> = Vec::new();
    loop {
        rest = rest.trim_start();
        if rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after);
            continue;
        }
        match token(&mut rest).as_str() {
            "" => return Some(entries),
            "machine" => entries.push((token(&mut rest), Entry::default())),
            "default" => entries.push(("default".into(), Entry::default())),
            "macdef" => rest = rest.split_once("\n\n")?.1,
            "login" | "user" => entries.last_mut()?.1.login = token(&mut rest),
            "account" => entries.last_mut()?.1.account = token(&mut rest),
            "password" => entries.last_mut()?.1.password = token(&mut rest),
            _ => return None,
        }
    }
}

/// Takes one word, which may be in double quotes. A backslash escapes the character after it.
fn token(rest: &mut &str) -> String {
    let text = rest.trim_start();
    let quoted = text.strip_prefix('"');
    let mut characters = quoted.unwrap_or(text).chars();
    let mut token = String::new();
    while let Some(character) = characters.next() {
        match character {
            '\\' => token.extend(characters.next()),
            '"' if quoted.is_some() => break,
            ' ' | '\t' | '\r' | '\n' if quoted.is_none() => break,
            _ => token.push(character),
        }
    }
    *rest = characters.as_str();
    token
}
