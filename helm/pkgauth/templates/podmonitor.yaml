{{- if .Values.podMonitor.enabled -}}
{{- $metadata := include "pkgauth.internal.metadata" (list . "") | fromYaml -}}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- merge $metadata (dict "labels" .Values.podMonitor.labels) | toYaml | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "pkgauth.podLabels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: pkgauth-ops
      path: /metrics
      interval: {{ quote .Values.podMonitor.interval }}
{{- end }}
