//! Every page and action, and the steps that all of them go through.

use std::sync::Arc;

use axum::{
    Extension, Router,
    extract::{Request, State},
    routing::{get, post},
};
use futures_util::future::BoxFuture;
use http::{HeaderValue, StatusCode, header};

use super::{
    Web, cookies,
    forms::FormError,
    pages::{access, account, groups, package, packages, publishers, system, tokens, user, users},
    render::{content, redirect, status_of, with_status},
    view::{Block, Notice, View, href, sentence},
    visit::{Reply, RequestError, Visit},
};
use crate::{
    api::public::{Client, Response},
    service::{Error, ErrorKind},
};

type Show = for<'a> fn(&'a Visit<'a>) -> BoxFuture<'a, Result<View, Error>>;
type Act = for<'a> fn(&'a Visit<'a>) -> BoxFuture<'a, Result<Reply, FormError>>;

/// Whether a page needs a login. What its user may then do is for `service` to say.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Login {
    Needed,
    NotNeeded,
}

struct Page {
    path: &'static str,
    login: Login,
    /// The menu's entry that it belongs under.
    menu: &'static str,
    /// The parameter that says what it shows, if it has one. Its forms send it too.
    parameter: &'static str,
    show: Show,
    actions: &'static [(&'static str, Act)],
}

macro_rules! boxed {
    ($function:path) => {
        |visit| Box::pin($function(visit))
    };
}

const fn page(path: &'static str, show: Show, actions: &'static [(&'static str, Act)]) -> Page {
    Page { path, login: Login::Needed, menu: path, parameter: "", show, actions }
}

static PAGES: &[Page] = &[
    Page {
        login: Login::NotNeeded,
        ..page(
            "/_/login",
            boxed!(account::login),
            &[("/_/login", boxed!(account::log_in)), ("/_/logout", boxed!(account::log_out))],
        )
    },
    Page {
        login: Login::NotNeeded,
        ..page(
            "/_/invitation",
            boxed!(account::invitation),
            &[("/_/invitation", boxed!(account::redeem))],
        )
    },
    Page {
        login: Login::NotNeeded,
        ..page(
            "/_/register",
            boxed!(account::registration),
            &[("/_/register", boxed!(account::register))],
        )
    },
    page("/_/", boxed!(access::own), &[]),
    page(
        "/_/password",
        boxed!(account::password),
        &[("/_/password", boxed!(account::change_password))],
    ),
    page(
        "/_/tokens",
        boxed!(tokens::own),
        &[
            ("/_/tokens/create", boxed!(tokens::create)),
            ("/_/tokens/rotate", boxed!(tokens::rotate)),
            ("/_/tokens/revoke", boxed!(tokens::revoke_own)),
        ],
    ),
    page(
        "/_/publishers",
        boxed!(publishers::list),
        &[("/_/publishers/remove", boxed!(publishers::remove))],
    ),
    Page {
        menu: "/_/publishers",
        ..page(
            "/_/new-publisher",
            boxed!(publishers::new),
            &[("/_/new-publisher", boxed!(publishers::add))],
        )
    },
    page("/_/packages", boxed!(packages::list), &[]),
    Page {
        menu: "/_/packages",
        parameter: "package",
        ..page(
            "/_/package",
            boxed!(package::show),
            &[
                ("/_/package/grant", boxed!(package::grant)),
                ("/_/package/revoke", boxed!(package::revoke)),
                ("/_/package/reset", boxed!(package::reset)),
                ("/_/package/add-owner", boxed!(package::add_owner)),
                ("/_/package/remove-owner", boxed!(package::remove_owner)),
            ],
        )
    },
    page(
        "/_/users",
        boxed!(users::list),
        &[
            ("/_/users/invite", boxed!(users::invite)),
            ("/_/users/uninvite", boxed!(users::cancel_invitations)),
            ("/_/users/add", boxed!(users::add_service_account)),
            ("/_/users/approve", boxed!(users::approve)),
            ("/_/users/registration", boxed!(users::set_registration)),
        ],
    ),
    Page {
        menu: "/_/users",
        parameter: "user",
        ..page(
            "/_/user",
            boxed!(user::show),
            &[
                ("/_/user/disable", boxed!(user::set_disabled)),
                ("/_/user/promote", boxed!(user::set_admin)),
                ("/_/user/password", boxed!(user::set_password)),
                ("/_/user/token", boxed!(tokens::create_for_user)),
                ("/_/user/remove", boxed!(user::remove)),
            ],
        )
    },
    page("/_/groups", boxed!(groups::list), &[("/_/groups/add", boxed!(groups::add))]),
    Page {
        menu: "/_/groups",
        parameter: "group",
        ..page(
            "/_/group",
            boxed!(groups::show),
            &[
                ("/_/group/add-member", boxed!(groups::add_member)),
                ("/_/group/remove-member", boxed!(groups::remove_member)),
                ("/_/group/remove", boxed!(groups::remove)),
            ],
        )
    },
    page(
        "/_/all-tokens",
        boxed!(tokens::all),
        &[("/_/all-tokens/revoke", boxed!(tokens::revoke_any))],
    ),
    page("/_/check", boxed!(access::check), &[]),
    page("/_/system", boxed!(system::show), &[("/_/system/backup", boxed!(system::backup))]),
];

static ASSETS: [(&str, &str, &str); 3] = [
    ("/_/style.css", "text/css; charset=utf-8", include_str!("assets/style.css")),
    ("/_/copy.js", "text/javascript; charset=utf-8", include_str!("assets/copy.js")),
    ("/_/icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

pub fn router(web: Web) -> Router {
    let mut router = Router::new();
    for page in PAGES {
        let handler = move |State(web): State<Arc<Web>>, Extension(client), request| async move {
            serve(&web, client, request, page, None).await
        };
        router = router.route(page.path, get(handler));
        for action in page.actions {
            let handler = move |State(web): State<Arc<Web>>, Extension(client), request| async move {
                serve(&web, client, request, page, Some(action)).await
            };
            let mut methods = post(handler);
            // A browser asks for an action's address when a tab is restored.
            if action.0 != page.path {
                methods = methods
                    .get(move |Extension(client)| async move { redirect(&client, page.menu) });
            }
            router = router.route(action.0, methods);
        }
    }
    for (path, media_type, text) in ASSETS {
        router = router.route(path, get(move || async move { asset(media_type, text) }));
    }
    router.fallback(not_found).with_state(Arc::new(web))
}

fn asset(media_type: &'static str, text: &'static str) -> Response {
    let mut response = content(media_type, text);
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("max-age=300"));
    response
}

async fn not_found(
    State(web): State<Arc<Web>>,
    Extension(client): Extension<Client>,
    request: Request,
) -> Response {
    let (visit, _) = Visit::read(&web, client, request).await;
    visit.refusal(StatusCode::NOT_FOUND, "there is no such page")
}

async fn serve(
    web: &Web,
    client: Client,
    request: Request,
    page: &Page,
    action: Option<&(&str, Act)>,
) -> Response {
    let asked_for = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
    let (mut visit, error) = Visit::read(web, client, request).await;
    if let Some(error) = error {
        return visit.refusal(error.status(), &error.to_string());
    }
    if page.login == Login::Needed {
        if let Err(error) = visit.resume_session().await {
            return visit.failure(&error);
        }
        let Some(user) = &visit.user else {
            let next = if action.is_none() && page.path != "/_/" { &asked_for } else { "" };
            let mut response =
                visit.redirect(&href("/_/login", &[("next", next)]), Notice::default());
            if visit.session().is_none() {
                cookies::set(
                    response.headers_mut(),
                    &visit.client.base_url,
                    cookies::SESSION,
                    None,
                );
            }
            return response;
        };
        if action.is_some() && !visit.has_form_token_of(&user.session) {
            let error = RequestError::FormToken;
            return visit.refusal(error.status(), &error.to_string());
        }
    }
    let Some((path, act)) = action else {
        return match (page.show)(&visit).await {
            Ok(view) => visit.page(&view, page.menu, None),
            Err(error) => visit.failure(&error),
        };
    };
    match act(&visit).await {
        Ok(reply) => respond(&visit, page, reply),
        Err(error) => show_again(&visit, page, path, error).await,
    }
}

fn respond(visit: &Visit<'_>, page: &Page, reply: Reply) -> Response {
    let url = &visit.client.base_url;
    match reply {
        Reply::Done(notice, elsewhere) => {
            let own_page = || href(page.path, &[(page.parameter, visit.get(page.parameter))]);
            visit.redirect(&elsewhere.unwrap_or_else(own_page), notice)
        }
        Reply::Show(view) => visit.page(&view, page.menu, None),
        Reply::LogIn(session, notice, next) => {
            let sealed = visit.web.service.sessions.seal(&session);
            let mut response = visit.redirect(&next, notice);
            cookies::set(response.headers_mut(), url, cookies::SESSION, Some(&sealed));
            response
        }
        Reply::LogOut => {
            let notice = Notice { done: "You are logged out.".into(), warnings: Vec::new() };
            let mut response = visit.redirect("/_/login", notice);
            cookies::set(response.headers_mut(), url, cookies::SESSION, None);
            response
        }
        Reply::Refuse(error) => visit.refusal(error.status(), &error.to_string()),
        Reply::Download { name, content: bytes } => {
            let mut response = content("application/octet-stream", bytes);
            if let Ok(value) = HeaderValue::try_from(format!("attachment; filename=\"{name}\"")) {
                response.headers_mut().insert(header::CONTENT_DISPOSITION, value);
            }
            response
        }
    }
}

/// The action's page, with what was typed and the error beside its field.
async fn show_again<'a>(
    visit: &'a Visit<'a>,
    page: &Page,
    action: &str,
    failed: FormError,
) -> Response {
    let FormError { field, error } = failed;
    let Ok(mut view) = (page.show)(visit).await else { return visit.failure(&error) };
    let mut message = Some(match error.classify().0 {
        ErrorKind::Unauthenticated => "The username or password is wrong.".to_owned(),
        _ => sentence(&error.to_string()),
    });
    for block in view.sections.iter_mut().flat_map(|section| &mut section.blocks) {
        if let Block::Form(form) = block
            && form.action == action
            && let Some(message) = message.take()
        {
            form.refill(|name| visit.get(name).to_owned());
            form.show_error(field, message);
        }
    }
    with_status(visit.page(&view, page.menu, message), status_of(&error))
}
