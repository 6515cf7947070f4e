{{- if .Values.networkPolicy.enabled -}}
{{- $served := list -}}
{{- range (include "pkgauth.internal.service" . | fromJson).ports -}}
  {{- $served = append $served (dict "port" (.targetPort | default .port) "protocol" (.protocol | default "TCP")) -}}
{{- end -}}
{{- /* To Kubernetes, a rule with no peers or no ports admits them all, so it is left out. */ -}}
{{- $rules := list -}}
{{- if and $served .Values.networkPolicy.from -}}
  {{- $rules = append $rules (dict "from" .Values.networkPolicy.from "ports" $served) -}}
{{- end -}}
{{- with .Values.networkPolicy.metricsFrom -}}
  {{- $rules = append $rules (dict "from" . "ports" (list (dict "port" $.Values.ops.port "protocol" "TCP"))) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "pkgauth.internal.metadata" (list . "") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "pkgauth.internal.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    {{- toYaml $rules | nindent 4 }}
{{- end }}
