{{/* The templates that another chart may include, each with the context .Subcharts.pkgauth. */}}

{{- define "pkgauth.initContainers" -}}
{{- include "pkgauth.internal.bootstrap" . }}
{{ include "pkgauth.internal.daemon" . }}
  restartPolicy: Always
{{- end -}}

{{- define "pkgauth.volumes" -}}
{{- $plan := include "pkgauth.internal.plan" . | fromJson -}}
{{- $name := include "pkgauth.internal.name" . -}}
- name: pkgauth-config
  projected:
    sources:
      - configMap:
          name: {{ $name | quote }}
      {{- with .Values.baseConfig }}
      - secret:
          name: {{ .name | quote }}
          items:
            - key: {{ .key | quote }}
              path: base.ini
      {{- end }}
- name: pkgauth-socket
  emptyDir:
    medium: Memory
    sizeLimit: 1Mi
{{- with $plan.secrets }}
- name: pkgauth-secrets
  projected:
    sources:
      {{- range $file, $source := . }}
      - secret:
          name: {{ $source.name | quote }}
          items:
            - key: {{ $source.key | quote }}
              path: {{ $file | quote }}
      {{- end }}
{{- end }}
{{- if $plan.sqlite }}
- name: pkgauth-data
  persistentVolumeClaim:
    claimName: {{ .Values.persistence.existingClaim | default $name | quote }}
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end -}}

{{/* A Deployment's replicas and strategy. Two pods must never share a SQLite file. */}}
{{- define "pkgauth.rollout" -}}
{{- $plan := include "pkgauth.internal.plan" . | fromJson -}}
replicas: {{ int .Values.replicaCount }}
strategy:
  {{- if or $plan.sqlite (include "pkgauth.internal.serverVolumeIsExclusive" .) }}
  type: Recreate
  {{- else }}
  type: RollingUpdate
  rollingUpdate:
    maxSurge: 1
    maxUnavailable: 0
  {{- end }}
{{- end -}}

{{- define "pkgauth.podLabels" -}}
pkgauth/instance: {{ include "pkgauth.internal.name" . | quote }}
{{- end -}}

{{/* Replaces the pods when a setting changes that is read only at start. Rules are reloaded. */}}
{{- define "pkgauth.podAnnotations" -}}
{{- $reloaded := `^((user|group|package|pkgauth\.token)\..*|auth\.admins|pypi\.(default_(read|write)|allow_(delete|overwrite)(_groups)?|cache_update|disallow_fallback))$` -}}
{{- $fixed := dict -}}
{{- range $key, $value := (include "pkgauth.internal.plan" . | fromJson).settings -}}
  {{- if not (regexMatch $reloaded $key) }}{{ $_ := set $fixed $key $value }}{{ end -}}
{{- end -}}
pkgauth/settings-checksum: {{ toJson $fixed | sha256sum | quote }}
{{- end -}}

{{- define "pkgauth.clientEnv" -}}
- name: PKGAUTH_SERVER
  {{- if .Values.grpc.socketOnly }}
  value: unix:/run/pkgauth/pkgauth.sock
  {{- else }}
  value: 127.0.0.1:{{ int .Values.grpc.port }}
  {{- end }}
{{- end -}}

{{- define "pkgauth.clientVolumeMounts" -}}
- name: pkgauth-socket
  mountPath: /run/pkgauth
  readOnly: true
{{- end -}}
