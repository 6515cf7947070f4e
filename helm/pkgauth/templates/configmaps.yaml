{{- $plan := include "pkgauth.internal.plan" . | fromJson -}}
{{- $head := "[app:main]" -}}
{{- if .Values.baseConfig -}}
  {{- $head = print $head "\nuse = config:base.ini" -}}
  {{- /* pkgauth refuses a secret in both forms, so the base file's is blanked. */ -}}
  {{- range keys $plan.secrets -}}
    {{- if hasKey $plan.settings (print . "_file") }}{{ $_ := set $plan.settings . "" }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- $ini := print $head (include "pkgauth.internal.iniLines" $plan.settings) "\n" -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "pkgauth.internal.metadata" (list . "") | nindent 2 }}
data:
  {{- dict "pkgauth.ini" $ini | toYaml | nindent 2 }}
{{ with .Values.server.files -}}
---
apiVersion: v1
kind: ConfigMap
{{- /* Not last, where a file could gain the blank line that ends the document. */}}
data:
  {{- toYaml . | nindent 2 }}
metadata:
  {{- include "pkgauth.internal.metadata" (list $ "-server") | nindent 2 }}
{{ end -}}
