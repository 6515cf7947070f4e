//! One request to a page or an action: who sent it, and what with.

use axum::{body::to_bytes, extract::Request};
use http::{HeaderMap, Method, StatusCode, header};
use subtle::ConstantTimeEq;
use url::form_urlencoded;

use super::{
    Web, cookies,
    view::{Block, Cell, Notice, Search, Table, View, href},
};
use crate::{
    api::public::Client,
    identity::Session,
    service::{Admin, Error, Owner, Page, PageRequest, RequestContext, SelfService, Standing},
};

const FORM_BYTES: usize = 16 * 1024;
const ROWS_PER_PAGE: i32 = 50;
/// The hidden field that repeats the session's id.
pub const FORM_TOKEN: &str = "form_token";

pub struct Visit<'a> {
    pub web: &'a Web,
    pub client: Client,
    pub headers: HeaderMap,
    /// The form's fields for an action, and the query's for a page.
    fields: Vec<(String, String)>,
    pub user: Option<User<'a>>,
}

pub struct User<'a> {
    pub session: Session,
    pub standing: Standing,
    context: RequestContext<'a>,
}

/// What an action leads to.
pub enum Reply {
    /// Back to the action's own page, unless another is named.
    Done(Notice, Option<String>),
    /// A question, or a secret that is shown once.
    Show(View),
    LogIn(Session, Notice, String),
    LogOut,
    Refuse(RequestError),
    Download {
        name: String,
        content: Vec<u8>,
    },
}

#[derive(Debug, thiserror::Error)]
pub enum RequestError {
    #[error("the form is too large, or was cut off")]
    Body,
    #[error("this form was sent from another site, so nothing was changed")]
    CrossSite,
    #[error("this form is from an earlier login, so nothing was changed; load its page again")]
    FormToken,
}

impl RequestError {
    pub fn status(&self) -> StatusCode {
        match self {
            Self::Body => StatusCode::PAYLOAD_TOO_LARGE,
            Self::CrossSite | Self::FormToken => StatusCode::FORBIDDEN,
        }
    }
}

impl<'a> Visit<'a> {
    /// Nobody is logged in until [`Self::resume_session`].
    pub async fn read(
        web: &'a Web,
        client: Client,
        request: Request,
    ) -> (Self, Option<RequestError>) {
        let (parts, body) = request.into_parts();
        let mut visit =
            Self { web, client, headers: parts.headers, fields: Vec::new(), user: None };
        let encoded = match parts.method {
            Method::POST if visit.is_cross_site() => return (visit, Some(RequestError::CrossSite)),
            Method::POST => match to_bytes(body, FORM_BYTES).await {
                Ok(form) => form,
                Err(_) => return (visit, Some(RequestError::Body)),
            },
            _ => parts.uri.query().unwrap_or_default().to_owned().into(),
        };
        visit.fields = form_urlencoded::parse(&encoded).into_owned().collect();
        (visit, None)
    }

    /// Every browser sends one of these two headers with a form. Other clients have no cookies to
    /// abuse.
    fn is_cross_site(&self) -> bool {
        let url = &self.client.base_url;
        match (self.headers.get("sec-fetch-site"), self.headers.get(header::ORIGIN)) {
            (Some(site), _) => site != "same-origin" && site != "none",
            (None, Some(origin)) => {
                let own = format!("{}://{}", url.scheme, url.host);
                !origin.as_bytes().eq_ignore_ascii_case(own.as_bytes())
            }
            (None, None) => false,
        }
    }

    /// What the cookie holds. Its user may be gone.
    pub fn session(&self) -> Option<Session> {
        let open = |sealed| self.web.service.sessions.open(sealed);
        cookies::values(&self.headers, cookies::SESSION).find_map(open)
    }

    pub async fn resume_session(&mut self) -> Result<(), Error> {
        let service = &*self.web.service;
        let Some(session) = self.session() else { return Ok(()) };
        let context = service.resume(&session).await?;
        self.user = context
            .and_then(|context| Some(User { session, standing: context.standing()?, context }));
        Ok(())
    }

    pub fn has_form_token_of(&self, session: &Session) -> bool {
        self.get(FORM_TOKEN).as_bytes().ct_eq(session.id.as_bytes()).into()
    }

    /// Empty if it was not sent.
    pub fn get(&self, name: &str) -> &str {
        self.fields.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    /// What a person typed, without the spaces that pasting leaves.
    pub fn typed(&self, name: &str) -> &str {
        self.get(name).trim()
    }

    pub fn is_on(&self, name: &str) -> bool {
        !self.get(name).is_empty()
    }

    pub fn standing(&self) -> Result<&Standing, Error> {
        Ok(&self.user.as_ref().ok_or(Error::CredentialsRequired)?.standing)
    }

    fn context(&self) -> Result<RequestContext<'a>, Error> {
        Ok(self.user.as_ref().ok_or(Error::CredentialsRequired)?.context.clone())
    }

    pub fn account(&self) -> Result<SelfService<'a>, Error> {
        self.context()?.into_self_service()
    }

    pub fn owner(&self) -> Result<Owner<'a>, Error> {
        self.context()?.into_owner()
    }

    pub fn admin(&self) -> Result<Admin<'a>, Error> {
        self.context()?.into_admin()
    }

    pub fn is_editable(&self) -> bool {
        self.web.service.policy.require_editable().is_ok()
    }

    /// On a read-only backend, a note on where to edit takes the place of these blocks.
    pub fn if_editable(&self, blocks: impl IntoIterator<Item = Block>) -> Vec<Block> {
        match self.web.service.policy.require_editable() {
            Ok(()) => blocks.into_iter().collect(),
            Err(why) => vec![Block::note(&why.to_string())],
        }
    }

    /// A list on the page at `path`. `kept` are the page's own parameters.
    pub fn list(
        &self,
        subject: &'static str,
        path: &'static str,
        kept: &[(&'static str, &str)],
    ) -> List {
        let key = subject.replace(' ', "_");
        let (search_name, page_name) = (format!("find_{key}"), format!("page_of_{key}"));
        let request = PageRequest {
            size: ROWS_PER_PAGE,
            token: self.get(&page_name).to_owned(),
            search: self.typed(&search_name).to_owned(),
        };
        let kept = kept.iter().map(|(name, value)| (*name, (*value).to_owned())).collect();
        let search = Search { path, name: search_name, value: request.search.clone(), kept };
        List { subject, request, search, page_name }
    }
}

/// The search and the position of one list. A page may have several.
pub struct List {
    subject: &'static str,
    pub request: PageRequest,
    search: Search,
    page_name: String,
}

impl List {
    pub fn table(
        self,
        columns: &'static [&'static str],
        page: Page<Vec<Cell>>,
        if_empty: &str,
    ) -> Block {
        let Self { subject, request, search, page_name } = self;
        let link = |token: &str| {
            let mut fields: Vec<_> =
                search.kept.iter().map(|(name, value)| (*name, &**value)).collect();
            fields.extend([(&*search.name, &*search.value), (&*page_name, token)]);
            href(search.path, &fields)
        };
        let first_page = (!request.token.is_empty()).then(|| link(""));
        let next_page = (!page.next_token.is_empty()).then(|| link(&page.next_token));
        let is_whole = search.value.is_empty() && first_page.is_none() && next_page.is_none();
        let if_empty = match is_whole {
            true => if_empty.to_owned(),
            false => "Nothing on this page matches.".to_owned(),
        };
        // The short lists on the page of one package, user or group are read at a glance.
        let few = if search.kept.is_empty() { 0 } else { 10 };
        let search = (!is_whole || page.items.len() > few).then_some(search);
        let rows = page.items;
        Block::Table(Table { subject, columns, rows, if_empty, search, first_page, next_page })
    }
}
