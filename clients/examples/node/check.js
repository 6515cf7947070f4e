// Asks pkgauth whether a user may read a package: node check.js PACKAGE
const path = require("node:path");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");

if (process.argv.length !== 3) {
  console.error("usage: node check.js PACKAGE");
  process.exit(2);
}

const proto = path.join(__dirname, "../../../proto/pkgauth/v1/access.proto");
const api = grpc.loadPackageDefinition(loadSync(proto, { enums: String, defaults: true }));

const { PKGAUTH_SERVER, PKGAUTH_USERNAME: username, PKGAUTH_PASSWORD: password } = process.env;
const client = new api.pkgauth.v1.AccessService(
  PKGAUTH_SERVER || "127.0.0.1:50051",
  grpc.credentials.createInsecure(),
  { "grpc.enable_http_proxy": 0 },
);

const request = {
  credentials: username ? { login: { username, password } } : {},
  package: process.argv[2],
  action: "ACTION_READ",
};

client.authorize(request, { deadline: Date.now() + 10_000 }, (error, reply) => {
  client.close();
  if (error) {
    console.error(`could not decide: ${error.message}`);
    process.exitCode = 3;
    return;
  }
  const { allowed, reason } = reply.decision;
  console.log(`${allowed ? "allowed" : "denied"}: ${reason}`);
  process.exitCode = allowed ? 0 : 1;
});
