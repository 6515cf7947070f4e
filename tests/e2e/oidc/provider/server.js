// oidc-provider on loopback, which gives the client "job" tokens with a CI job's claims.
// Usage: server.js PORT CLAIMS_JSON
const { generateKeyPairSync } = require("node:crypto");
const { pathToFileURL } = require("node:url");

async function main() {
  const { default: Provider } = await import(pathToFileURL(require.resolve("oidc-provider")));
  const [port, claims] = process.argv.slice(2);
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const provider = new Provider(`http://127.0.0.1:${port}`, {
    clients: [
      {
        client_id: "job",
        client_secret: "job-secret",
        grant_types: ["client_credentials"],
        redirect_uris: [],
        response_types: [],
      },
    ],
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    extraTokenClaims: () => JSON.parse(claims),
    ttl: { ClientCredentials: 300 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (_, resource) => ({
          audience: new URL(resource).host,
          scope: "",
          accessTokenFormat: "jwt",
        }),
      },
    },
  });

  // What a GitHub runner offers at ACTIONS_ID_TOKEN_REQUEST_URL.
  provider.use(async (context, next) => {
    if (context.path !== "/runner") return next();
    const reply = await fetch(`${provider.issuer}/token`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa("job:job-secret")}` },
      body: new URLSearchParams({
        grant_type: "client_credentials",
        resource: `https://${context.query.audience}`,
      }),
    });
    context.body = { value: (await reply.json()).access_token };
  });
  provider.listen(Number(port), "127.0.0.1");
}

main();
