{{- $ports := (include "pkgauth.internal.service" . | fromJson).ports -}}
{{- if and $ports (ne .Values.mode "library") -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "pkgauth.internal.metadata" (list . "") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "pkgauth.internal.selector" . | nindent 4 }}
  ports:
    {{- toYaml $ports | nindent 4 }}
{{- end }}
