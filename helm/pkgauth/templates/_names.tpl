{{/* Templates named pkgauth.internal.* are not for other charts, and may change. */}}

{{- define "pkgauth.internal.name" -}}
{{- $name := ternary .Release.Name (printf "%s-pkgauth" .Release.Name) (contains "pkgauth" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 63 | trimSuffix "-" -}}
{{- end -}}

{{- define "pkgauth.internal.selector" -}}
app.kubernetes.io/name: pkgauth
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* An object's name, namespace and labels. Takes (list $ SUFFIX). */}}
{{- define "pkgauth.internal.metadata" -}}
{{- $ := first . -}}
name: {{ print (include "pkgauth.internal.name" $) (last .) | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "pkgauth.internal.selector" $ | nindent 2 }}
  app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service | quote }}
  helm.sh/chart: {{ printf "pkgauth-%s" $.Chart.Version | replace "+" "_" | quote }}
{{- end -}}

{{- define "pkgauth.internal.serviceAccount" -}}
{{- $account := .Values.serviceAccount -}}
{{- $account.name | default (ternary (include "pkgauth.internal.name" .) "default" $account.create) -}}
{{- end -}}

{{/* The Service's ports, as a JSON object with one key. */}}
{{- define "pkgauth.internal.service" -}}
{{- $ports := list -}}
{{- if eq .Values.mode "shared" -}}
  {{- $ports = list (dict "name" "tls-grpc" "port" .Values.grpc.port) -}}
{{- end -}}
{{- range .Values.server.containers -}}
  {{- range .ports -}}
    {{- $name := .name | default (printf "port-%d" (int .containerPort)) -}}
    {{- $ports = append $ports (dict "name" $name "port" .containerPort "protocol" (.protocol | default "TCP")) -}}
  {{- end -}}
{{- end -}}
{{- dict "ports" (.Values.service.ports | default $ports) | toJson -}}
{{- end -}}
