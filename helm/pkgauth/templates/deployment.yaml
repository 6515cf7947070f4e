{{- if ne .Values.mode "library" -}}
{{- $name := include "pkgauth.internal.name" . -}}
{{- $server := .Values.server -}}
{{- $labels := merge (include "pkgauth.internal.selector" . | fromYaml) (include "pkgauth.podLabels" . | fromYaml) .Values.podLabels -}}
{{- $annotations := merge (include "pkgauth.podAnnotations" . | fromYaml) .Values.podAnnotations -}}
{{- with $server.files }}{{ $_ := set $annotations "pkgauth/server-files-checksum" (toJson . | sha256sum) }}{{ end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "pkgauth.internal.metadata" (list . "") | nindent 2 }}
spec:
  {{- include "pkgauth.rollout" . | nindent 2 }}
  selector:
    matchLabels:
      {{- include "pkgauth.internal.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- toYaml $labels | nindent 8 }}
      annotations:
        {{- toYaml $annotations | nindent 8 }}
    spec:
      serviceAccountName: {{ include "pkgauth.internal.serviceAccount" . | quote }}
      automountServiceAccountToken: false
      {{- /* A Service named pkgauth would otherwise set PKGAUTH_PORT and the like. */}}
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if eq .Values.mode "shared" }}
      {{- with include "pkgauth.internal.bootstrap" . }}
      initContainers:
        {{- nindent 8 . }}
      {{- end }}
      containers:
        {{- include "pkgauth.internal.daemon" . | nindent 8 }}
      {{- else }}
      initContainers:
        {{- include "pkgauth.initContainers" . | trim | nindent 8 }}
      containers:
        {{- include "pkgauth.internal.serverContainers" . | nindent 8 }}
      {{- end }}
      volumes:
        {{- include "pkgauth.volumes" . | nindent 8 }}
        {{- if $server.files }}
        - name: server-files
          configMap:
            name: {{ print $name "-server" | quote }}
        {{- end }}
        {{- if $server.persistence.enabled }}
        - name: server-data
          persistentVolumeClaim:
            claimName: {{ $server.persistence.existingClaim | default (print $name "-server") | quote }}
        {{- end }}
        {{- with $server.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
