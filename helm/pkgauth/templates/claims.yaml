{{- $claims := dict -}}
{{- if (include "pkgauth.internal.plan" . | fromJson).sqlite }}{{ $_ := set $claims "" .Values.persistence }}{{ end -}}
{{- if .Values.server.persistence.enabled }}{{ $_ := set $claims "-server" .Values.server.persistence }}{{ end -}}
{{- range $suffix, $claim := $claims }}
{{- if not $claim.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "pkgauth.internal.metadata" (list $ $suffix) | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [{{ $claim.accessMode }}]
  {{- with $claim.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $claim.size }}
{{- end }}
{{- end }}
