//! From a view to a response, with the headers that keep other sites and scripts out.

use askama::Template;
use http::{HeaderValue, StatusCode, header};

use super::{
    cookies,
    forms::Kind,
    view::{Block, Cell, Link, Notice, View, sentence},
    visit::Visit,
};
use crate::{
    api::public::{Client, PAGES_PATH, Response, text_response},
    service::{Error, ErrorKind, Standing},
    text,
};

const CONTENT_POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; \
    img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
/// Leaves room for sealing it, within the 4 KiB that a cookie may have.
const NOTICE_BYTES: usize = 2_000;

/// Each heading with its pages.
type Menu = Vec<(&'static str, Vec<(&'static str, &'static str)>)>;

#[derive(Template)]
#[template(path = "page.html")]
struct Document<'a> {
    view: &'a View,
    prefix: &'a str,
    /// Empty unless someone is logged in.
    username: &'a str,
    form_token: &'a str,
    menu: Menu,
    current: &'a str,
    notice: Notice,
    error: Option<String>,
}

impl Document<'_> {
    /// Invisible characters could make one name pass for another.
    fn shown(&self, text: &str) -> String {
        text::printable(text).into_owned()
    }

    fn is_current(&self, path: &str) -> bool {
        self.current == path
    }
}

fn menu(standing: &Standing) -> Menu {
    let own = vec![
        ("My access", "/_/"),
        ("My tokens", "/_/tokens"),
        ("Publishers", "/_/publishers"),
        ("Password", "/_/password"),
    ];
    let mut menu = vec![("Account", own)];
    if standing.is_admin {
        menu.push((
            "Administration",
            vec![
                ("Packages", "/_/packages"),
                ("Users", "/_/users"),
                ("Groups", "/_/groups"),
                ("All tokens", "/_/all-tokens"),
                ("Check access", "/_/check"),
                ("System", "/_/system"),
            ],
        ));
    } else if standing.is_owner {
        menu.push(("Owner", vec![("My packages", "/_/packages")]));
    }
    menu
}

impl Visit<'_> {
    /// `current` is the menu's entry to mark.
    pub fn page(&self, view: &View, current: &str, error: Option<String>) -> Response {
        let (url, key) = (&self.client.base_url, &self.web.service.sessions.key);
        let mut sealed = cookies::values(&self.headers, cookies::NOTICE);
        let notice: Option<Notice> = sealed.find_map(|text| key.open(cookies::NOTICE, text));
        let has_notice = notice.is_some();
        let user = self.user.as_ref();
        let document = Document {
            view,
            prefix: &url.prefix,
            username: user.map_or("", |user| &user.standing.name),
            form_token: user.map_or("", |user| &user.session.id),
            menu: user.map(|user| menu(&user.standing)).unwrap_or_default(),
            current,
            notice: notice.unwrap_or_default(),
            error,
        };
        let mut response = match document.render() {
            Ok(html) => content("text/html; charset=utf-8", html),
            Err(error) => text_response(StatusCode::INTERNAL_SERVER_ERROR, error),
        };
        if has_notice {
            cookies::set(response.headers_mut(), url, cookies::NOTICE, None);
        }
        self.renew_session(&mut response);
        response
    }

    /// Starts the idle limit again.
    pub fn renew_session(&self, response: &mut Response) {
        let sealed = self.user.as_ref().map(|user| self.web.service.sessions.seal(&user.session));
        if sealed.is_some() {
            let url = &self.client.base_url;
            cookies::set(response.headers_mut(), url, cookies::SESSION, sealed.as_deref());
        }
    }

    pub fn refusal(&self, status: StatusCode, why: &str) -> Response {
        let title = match status {
            StatusCode::FORBIDDEN => "Not allowed",
            StatusCode::NOT_FOUND => "Not found",
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => "Try again soon",
            _ => "That did not work",
        };
        let home = Block::Links(vec![Link::new("Go to the first page", PAGES_PATH)]);
        let view = View::new(title, "").narrow().section("", [Block::Text(sentence(why)), home]);
        with_status(self.page(&view, "", None), status)
    }

    pub fn failure(&self, error: &Error) -> Response {
        self.refusal(status_of(error), &error.to_string())
    }

    pub fn redirect(&self, path: &str, mut notice: Notice) -> Response {
        let mut response = redirect(&self.client, path);
        if !notice.done.is_empty() {
            while serde_json::to_vec(&notice).is_ok_and(|json| json.len() > NOTICE_BYTES) {
                let Some(longest) = notice
                    .warnings
                    .iter_mut()
                    .chain([&mut notice.done])
                    .max_by_key(|text| text.len())
                else {
                    break;
                };
                longest.truncate(longest.floor_char_boundary(longest.len() / 2));
                longest.push('…');
                notice.warnings.truncate(8);
            }
            let sealed = self.web.service.sessions.key.seal(cookies::NOTICE, &notice);
            let url = &self.client.base_url;
            cookies::set(response.headers_mut(), url, cookies::NOTICE, Some(&sealed));
        }
        response
    }
}

pub fn status_of(error: &Error) -> StatusCode {
    match error.classify().0 {
        ErrorKind::InvalidInput => StatusCode::BAD_REQUEST,
        // 401 would need a challenge, and the browser would then ask for a password itself.
        ErrorKind::Unauthenticated | ErrorKind::Forbidden => StatusCode::FORBIDDEN,
        ErrorKind::NotFound => StatusCode::NOT_FOUND,
        ErrorKind::AlreadyExists | ErrorKind::FailedPrecondition | ErrorKind::Conflict => {
            StatusCode::CONFLICT
        }
        ErrorKind::Busy => StatusCode::TOO_MANY_REQUESTS,
        ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
    }
}

pub fn with_status(mut response: Response, status: StatusCode) -> Response {
    *response.status_mut() = status;
    response
}

pub fn redirect_to_pages(client: &Client) -> Response {
    redirect(client, PAGES_PATH)
}

pub fn redirect(client: &Client, path: &str) -> Response {
    let mut response = with_status(content("text/plain", ""), StatusCode::SEE_OTHER);
    if let Ok(location) = HeaderValue::try_from(format!("{}{path}", client.base_url.prefix)) {
        response.headers_mut().insert(header::LOCATION, location);
    }
    response
}

pub fn content(media_type: &'static str, body: impl Into<axum::body::Body>) -> Response {
    let mut response = Response::new(body.into());
    for (name, value) in [
        ("content-type", media_type),
        ("content-security-policy", CONTENT_POLICY),
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("x-frame-options", "DENY"),
        // With `no-referrer`, a browser would send its own forms with `Origin: null`.
        ("referrer-policy", "same-origin"),
        ("cross-origin-opener-policy", "same-origin"),
        ("cross-origin-resource-policy", "same-origin"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
