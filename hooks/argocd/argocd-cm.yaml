# Teaches Argo CD the health of a DataSource, and adds the actions pause, resume, promote and retry:
#
#   kubectl -n argocd patch configmap argocd-cm --patch-file hooks/argocd/argocd-cm.yaml
#
# Argo CD runs these scripts as Lua 5.1 without the string and math libraries.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.autocrane.io_DataSource: |
    -- Health describes the pin alone. A canary or a pending bump is Healthy, or the sync that it awaits would await it.
    -- A pause or an approval is Healthy too: Suspended would hold a sync open for ever.
    local status = obj.status or {}
    local unseen = { status = "Progressing", message = "Waiting for the AutoCrane controller to see this change." }
    if status.observedGeneration == nil or status.observedGeneration ~= obj.metadata.generation then
      return unseen
    end

    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, stalled = conditions.Ready, conditions.Stalled

    if stalled ~= nil and stalled.status == "True" then
      return { status = "Degraded", message = stalled.message }
    end
    if ready == nil then
      return unseen
    end
    return { status = ready.status == "True" and "Healthy" or "Progressing", message = status.message or ready.message }
  resource.customizations.actions.autocrane.io_DataSource: |
    discovery.lua: |
      local annotations = obj.metadata.annotations or {}
      local status = obj.status or {}
      local isPaused = annotations["autocrane.io/paused"] == "true"
      -- spec.suspend belongs to git, so no action can undo it.
      local isSuspended = obj.spec.suspend == true
      local approval = (status.trial or {}).approval
      local hasSetback = #(status.rejected or {}) > 0 or #(status.backoff or {}) > 0
      return {
        pause = { disabled = isPaused or isSuspended, iconClass = "fa fa-fw fa-pause" },
        resume = { disabled = not isPaused, iconClass = "fa fa-fw fa-play" },
        promote = {
          disabled = approval == nil or annotations["autocrane.io/promote"] == approval,
          iconClass = "fa fa-fw fa-forward",
        },
        retry = { disabled = not hasSetback, iconClass = "fa fa-fw fa-redo" },
      }
    definitions:
      - name: pause
        action.lua: |
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["autocrane.io/paused"] = "true"
          return obj
      - name: resume
        action.lua: |
          if obj.metadata.annotations ~= nil then
            obj.metadata.annotations["autocrane.io/paused"] = nil
          end
          return obj
      - name: promote
        action.lua: |
          local approval = ((obj.status or {}).trial or {}).approval
          if approval == nil then
            error("No step is waiting for approval.", 0)
          end
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["autocrane.io/promote"] = approval
          return obj
      - name: retry
        action.lua: |
          -- Any new token asks for a retry, and the resource version is new each time.
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["autocrane.io/retry"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
