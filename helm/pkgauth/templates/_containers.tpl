{{- define "pkgauth.internal.bootstrap" -}}
{{- if (include "pkgauth.internal.plan" . | fromJson).bootstrap -}}
- name: pkgauth-bootstrap
  args:
    - bootstrap
    - --password-file=/run/secrets/pkgauth/admin-password
    - --
    - {{ include "pkgauth.internal.adminName" . }}
  {{- include "pkgauth.internal.container" . | nindent 2 }}
{{- end -}}
{{- end -}}

{{- define "pkgauth.internal.daemon" -}}
{{- $shared := eq .Values.mode "shared" -}}
{{- $grpc := int .Values.grpc.port -}}
{{- $ops := int .Values.ops.port -}}
- name: pkgauth
  args:
    - serve
    - --listen=unix:/run/pkgauth/pkgauth.sock
    {{- /* The server may run as any user. Only containers that mount the volume see the socket. */}}
    - --socket-mode=666
    {{- if $shared }}
    - --listen=$(POD_IP):{{ $grpc }}
    - --tls-cert=/run/secrets/pkgauth/tls.crt
    - --tls-key=/run/secrets/pkgauth/tls.key
    {{- if .Values.tls.clientCA }}
    - --tls-client-ca=/run/secrets/pkgauth/client-ca.crt
    {{- end }}
    {{- else if not .Values.grpc.socketOnly }}
    - --listen=127.0.0.1:{{ $grpc }}
    {{- end }}
    - --ops-listen=$(POD_IP):{{ $ops }}
    - --drain-limit={{ int .Values.drainSeconds }}s
    - --log-format={{ .Values.logFormat }}
    - --log-level={{ .Values.logLevel }}
    {{- range .Values.extraArgs }}
    - {{ toJson . }}
    {{- end }}
  ports:
    - name: pkgauth-ops
      containerPort: {{ $ops }}
    {{- if $shared }}
    - name: pkgauth-grpc
      containerPort: {{ $grpc }}
    {{- end }}
  {{- /* The server beside a native sidecar starts when this passes: once there is a policy. */}}
  startupProbe:
    grpc: {port: {{ $ops }}, service: readiness}
    periodSeconds: 1
    failureThreshold: 300
  readinessProbe:
    grpc: {port: {{ $ops }}, service: readiness}
    periodSeconds: 5
    timeoutSeconds: 3
  livenessProbe:
    grpc: {port: {{ $ops }}, service: liveness}
    periodSeconds: 10
    timeoutSeconds: 5
  {{- if $shared }}
  {{- /* New connections still come until every node has dropped the pod from the Service. */}}
  lifecycle:
    preStop:
      sleep: {seconds: {{ include "pkgauth.internal.preStopSeconds" . }}}
  {{- end }}
  {{- include "pkgauth.internal.container" . | nindent 2 }}
{{- end -}}

{{- define "pkgauth.internal.preStopSeconds" }}5{{ end -}}

{{/* Kubernetes expands $(NAME) in arguments and variables, and reads $$ as $. */}}
{{- define "pkgauth.internal.adminName" -}}
{{- .Values.bootstrap.username | replace "$" "$$" | toJson -}}
{{- end -}}

{{/* What both containers have. */}}
{{- define "pkgauth.internal.container" -}}
{{- $plan := include "pkgauth.internal.plan" . | fromJson -}}
{{- $image := .Values.image -}}
{{- $version := ternary (print ":" ($image.tag | default .Chart.AppVersion)) (print "@" $image.digest) (empty $image.digest) -}}
image: {{ print $image.repository $version | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
env:
  - name: POD_IP
    valueFrom:
      fieldRef: {fieldPath: status.podIP}
  - name: PKGAUTH_CONFIG
    value: /etc/pkgauth/pkgauth.ini
  {{- if $plan.sqlite }}
  - name: SQLITE_TMPDIR
    value: /var/lib/pkgauth
  {{- end }}
  {{- /* With these, commands run by `kubectl exec` need no flags. */}}
  - name: PKGAUTH_SERVER
    value: unix:/run/pkgauth/pkgauth.sock
  {{- with get $plan.settings "pkgauth.caller_key_file" }}
  - name: PKGAUTH_CALLER_KEY_FILE
    value: {{ toJson . }}
  {{- end }}
  {{- if $plan.bootstrap }}
  - name: PKGAUTH_USERNAME
    value: {{ include "pkgauth.internal.adminName" . }}
  - name: PKGAUTH_PASSWORD_FILE
    value: /run/secrets/pkgauth/admin-password
  {{- end }}
  {{- with .Values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- /* No subPath: the kubelet never updates such a mount. */}}
volumeMounts:
  - name: pkgauth-config
    mountPath: /etc/pkgauth
    readOnly: true
  - name: pkgauth-socket
    mountPath: /run/pkgauth
  {{- if $plan.secrets }}
  - name: pkgauth-secrets
    mountPath: /run/secrets/pkgauth
    readOnly: true
  {{- end }}
  {{- if $plan.sqlite }}
  - name: pkgauth-data
    mountPath: /var/lib/pkgauth
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end -}}

{{- define "pkgauth.internal.serverContainers" -}}
{{- $containers := deepCopy .Values.server.containers -}}
{{- range $containers -}}
  {{- $_ := set . "env" (concat (include "pkgauth.clientEnv" $ | fromYamlArray) (.env | default list)) -}}
  {{- if $.Values.grpc.socketOnly -}}
    {{- $mounts := include "pkgauth.clientVolumeMounts" $ | fromYamlArray -}}
    {{- $_ := set . "volumeMounts" (concat $mounts (.volumeMounts | default list)) -}}
  {{- end -}}
{{- end -}}
{{- toYaml $containers -}}
{{- end -}}

{{/* Not empty if pods on two nodes could not both mount the server's volume. */}}
{{- define "pkgauth.internal.serverVolumeIsExclusive" -}}
{{- with .Values.server.persistence -}}
{{- if and .enabled (ne .accessMode "ReadWriteMany") }}true{{ end -}}
{{- end -}}
{{- end -}}
