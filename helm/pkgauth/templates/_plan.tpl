{{/*
What the values imply, as JSON:
  settings   the INI file's keys and values
  store      where the policy is kept; empty if nowhere, or if only baseConfig knows
  sqlite     whether that is a SQLite file
  bootstrap  whether the first admin is made
  secrets    each secret file's name, and the {name, key} it comes from
  generated  which of those files the chart makes itself
*/}}
{{- define "pkgauth.internal.plan" -}}
{{- $name := include "pkgauth.internal.name" . -}}
{{- $settings := dict -}}
{{- range $key, $value := .Values.settings -}}
  {{- if not (kindIs "invalid" $value) }}{{ $_ := set $settings $key $value }}{{ end -}}
{{- end -}}
{{- $secrets := dict -}}
{{- range $key, $source := .Values.secretSettings -}}
  {{- if $source }}{{ $_ := set $secrets $key $source }}{{ end -}}
{{- end -}}
{{- $given := concat (keys $settings) (keys $secrets) -}}
{{- $own := not .Values.baseConfig -}}

{{- if and $own (not (get $settings "pypi.auth")) }}{{ $_ := set $settings "pypi.auth" "sql" }}{{ end -}}
{{- $backend := get $settings "pypi.auth" -}}
{{- $store := ternary (get $settings "auth.ldap.fallback") $backend (eq $backend "ldap") -}}
{{- if and $own (eq $store "sql") (not (has "auth.db.url" $given)) (not (has "auth.db.url_file" $given)) -}}
  {{- $_ := set $settings "auth.db.url" "sqlite:////var/lib/pkgauth/pkgauth.db" -}}
{{- end -}}
{{- $sqlite := get $settings "auth.db.url" | toString | trim | lower | hasPrefix "sqlite" -}}

{{- $generated := dict -}}
{{- $hasAccounts := has $backend (list "sql" "aws_secrets_manager") -}}
{{- $bootstrap := and $hasAccounts .Values.bootstrap.enabled -}}
{{- if and $bootstrap .Values.bootstrap.passwordSecret -}}
  {{- $_ := set $secrets "admin-password" .Values.bootstrap.passwordSecret -}}
{{- else if $bootstrap -}}
  {{- $_ := set $generated "admin-password" (dict "name" (print $name "-admin") "key" "password") -}}
{{- end -}}
{{- if and $own $hasAccounts (not (has "auth.signing_key" $given)) (not (has "auth.signing_key_file" $given)) -}}
  {{- $_ := set $generated "auth.signing_key" (dict "name" (print $name "-admin") "key" "signing-key") -}}
{{- end -}}
{{- if eq .Values.mode "shared" -}}
  {{- range list "tls.crt" "tls.key" -}}
    {{- $source := dict "name" ($.Values.tls.existingSecret | default (print $name "-tls")) "key" . -}}
    {{- $_ := set (ternary $generated $secrets (empty $.Values.tls.existingSecret)) . $source -}}
  {{- end -}}
  {{- if .Values.tls.clientCA -}}
    {{- $_ := set $secrets "client-ca.crt" .Values.tls.clientCA -}}
  {{- else if not (or (has "pkgauth.caller_key" $given) (has "pkgauth.caller_key_file" $given)) -}}
    {{- $_ := set $generated "pkgauth.caller_key" (dict "name" (print $name "-client") "key" "caller-key") -}}
  {{- end -}}
{{- end -}}

{{- $secrets = merge $secrets $generated -}}
{{- range $file, $_ := $secrets -}}
  {{- if regexMatch `^(auth|pkgauth)\.` $file -}}
    {{- $_ := set $settings (print $file "_file") (print "/run/secrets/pkgauth/" $file) -}}
  {{- end -}}
{{- end -}}
{{- dict "settings" $settings "store" $store "sqlite" $sqlite "bootstrap" $bootstrap "secrets" $secrets "generated" $generated | toJson -}}
{{- end -}}
